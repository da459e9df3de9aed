"""Benchmarks state costs in G: one 1024 × 1024 complex matrix product on one thread, in this run.

Run them alone on an idle machine:  python -m pytest tests/benchmarks
"""

import numpy as np
import pytest
from workloads import best_time

from bivar._base.threads import threads

FIGURES = []


@pytest.fixture
def unit():
    """G in seconds. It is measured anew for each benchmark, as shared machines drift."""
    matrix = np.random.default_rng(0).standard_normal((1024, 2048)).view(complex)
    with threads(1):
        return best_time(lambda: matrix @ matrix, 5)


@pytest.fixture
def report(benchmark, request):
    """Keeps figures with the benchmark's own statistics, and prints them at the end."""

    def keep(**figures):
        benchmark.extra_info.update(figures)
        shown = ", ".join(f"{name} = {value:.3g}" for name, value in figures.items())
        FIGURES.append(f"{request.node.name}: {shown}")

    return keep


def pytest_terminal_summary(terminalreporter):
    for line in FIGURES:
        terminalreporter.write_line(line)

"""The cost of truncated CI, where the full space has 3e10 determinants."""

import numpy as np
from workloads import atom, best_time, derivative

from bivar._base.threads import threads


def test_singles_and_doubles_of_twenty_electrons(benchmark, report, unit):
    """20 electrons in 20 spatial orbitals on 512 points."""
    rate = derivative(atom("rasscf", 20, 20, 512))[0]

    def rounds():
        for _ in range(5):
            unit.sample()
            yield best_time(rate, 1)

    with threads(1):
        assert np.isfinite(rate()).all()  # This builds the tables.
        cost = np.median(benchmark.pedantic(lambda: list(rounds()), rounds=1)) / unit.seconds
    report(derivative_in_g=cost)
    assert cost <= 10

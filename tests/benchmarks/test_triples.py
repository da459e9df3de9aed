"""One OATDCCDT derivative for 20 electrons. Its growth with their number is in test_scaling.py."""

import sys

import numpy as np
from workloads import atom, derivative, peak_megabytes

from bivar._base.threads import threads


def twenty_electrons():
    return derivative(atom("oatdccdt", 20, 20, 512))


def test_twenty_electrons(benchmark, report, unit):
    rate, checked = twenty_electrons()
    with threads(1):
        benchmark.pedantic(rate, setup=unit.sample, rounds=7, warmup_rounds=1)
    cost = benchmark.stats["median"] / np.median(unit.samples)
    memory = peak_megabytes(sys.executable, __file__)
    report(G=cost, MB=memory, estimated_MB=checked.memory / 1e6)
    assert cost <= 60 and memory <= 4000


if __name__ == "__main__":
    twenty_electrons()[0]()

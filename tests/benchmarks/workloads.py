"""The cases that the benchmarks time. `python workloads.py NAME` evaluates one, for its memory."""

import os
import subprocess
import sys
import time

import numpy as np

import bivar
from bivar._base.threads import threads
from bivar._dynamics.equations import EquationsOfMotion
from bivar._run.checked import CheckedRun
from bivar._run.estimate import trial_state

WATER = "O 0 0 0; H 0 1.43 1.11; H 0 -1.43 1.11"


def water(basis_set, **ansatz):
    basis = bivar.basis("gaussian", atoms=WATER, unit="bohr", set=basis_set)
    return bivar.Simulation(basis=basis, ansatz=ansatz)


def atom(name, electrons, orbitals, points, dimensions=1):
    basis = bivar.basis(
        "fft-grid",
        box=[[-12, 12]] * dimensions,
        points=points,
        potential="-4 / sqrt(r**2 + 1)",
        interaction="1 / sqrt(r**2 + 1)",
    )
    ansatz = bivar.ansatz(name, orbitals=orbitals)
    return bivar.Simulation(basis=basis, electrons=(electrons // 2,) * 2, ansatz=ansatz)


CASES = {
    "oatdccd-dz": lambda: water("cc-pvdz", name="oatdccd"),
    "oatdccd-augdz": lambda: water("aug-cc-pvdz", name="oatdccd"),
    "tdccsd-dz": lambda: water("cc-pvdz", name="tdccsd"),
    "tdccsd-augdz": lambda: water("aug-cc-pvdz", name="tdccsd"),
    "unrestricted-dz": lambda: water("cc-pvdz", name="oatdccd", restricted=False),
    "20-electrons": lambda: atom("oatdccd", 20, 20, 512),
    "48-cubed": lambda: atom("oatdccd", 4, 4, 48, dimensions=3),
    "mctdhf-12": lambda: atom("mctdhf", 12, 12, 64),
}


def derivative(simulation):
    """A function that evaluates one time derivative, and the plan behind it."""
    checked = CheckedRun(simulation)
    state = trial_state(checked)
    equations = EquationsOfMotion(
        simulation.ansatz, checked.propagation.hamiltonian, state.orbitals
    )
    vector = equations.pack(state)
    return (lambda: equations.rate(0.0, vector)), checked


def best_time(function, rounds):
    times = []
    for _ in range(rounds):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


class Unit:
    """G. A shared machine drifts, so it is sampled between the rounds of what it measures."""

    def __init__(self):
        self.matrix = np.random.default_rng(0).standard_normal((1024, 2048)).view(complex)
        self.samples = []

    def sample(self, count=1):
        with threads(count):
            self.samples.append(best_time(lambda: self.matrix @ self.matrix, 1))

    @property
    def seconds(self):
        return np.median(self.samples)


def peak_megabytes(*command):
    """The peak resident memory of a command that succeeds.

    A small launcher starts it, as a child inherits its parent's peak.
    """
    launcher = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], check=True, capture_output=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-c", launcher, *map(os.fspath, command)], check=True, capture_output=True
    )
    return int(done.stdout) / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    derivative(CASES[sys.argv[1]]())[0]()

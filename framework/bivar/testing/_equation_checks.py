"""Checks on the equations of motion of one ansatz on one basis."""

import numpy as np

from bivar._model.state import State
from bivar.testing._trial import Trial, distance, require, rotated


def check_equations(trial: Trial) -> list[str]:
    """The names of the checks that held. A Failure names the first that did not."""
    trial.require_conserved(trial.kicked, trial.excited, 1e-9)
    ground = trial.free.pack(trial.ground)
    later = trial.solution(trial.free, ground, trial.duration)
    require("ground state stationary", distance(trial.density(later), trial.density(ground)), 1e-7)
    _mixing(trial)
    done = ["conservation", "stationarity", "mixing"]
    if "ehrenfest" in trial.ansatz.promises:
        _ehrenfest(trial)
        done.append("Ehrenfest")
    return done


def _ehrenfest(trial: Trial) -> None:
    """d⟨A⟩/dt = i⟨[H, A]⟩, where the right side is a derivative of the energy."""
    vector, operator, h = trial.excited, trial.perturbations[2], 1e-5
    rate, state = trial.free.rate(0.0, vector), trial.free.unpack(vector)
    values = [trial.snapshot(vector + s * rate).expectation(operator) for s in (h, -h)]
    energies = [
        trial.snapshot(trial.free.pack(rotated(state, s * operator))).energy for s in (h, -h)
    ]
    difference = (values[0] - values[1] - energies[0] + energies[1]) / (2 * h)
    require("Ehrenfest's theorem", abs(difference), 1e-7)


def _mixing(trial: Trial) -> None:
    """Occupied orbitals, and virtual ones, can be mixed among themselves with no effect."""
    layout, random, mixings = trial.layout, np.random.default_rng(1), []
    for size, cuts in zip(layout.sizes, layout.filled, strict=True):
        group = np.arange(size) < cuts
        noise = random.standard_normal((size, 2 * size)).view(complex)
        mixings.append(np.linalg.qr(np.eye(size) + 0.3 * noise * (group[:, None] == group))[0])
    orbitals = trial.ground.orbitals.mixed(mixings, unitary=True)
    integrals = trial.free.hamiltonian.integrals(0.0, orbitals)
    state = State(orbitals, trial.ansatz.solve(integrals, trial.ansatz.reference(layout), 1e-11))
    ends = [
        trial.solution(trial.driven, trial.free.pack(s), trial.duration)
        for s in (trial.ground, state)
    ]
    require("invariance under orbital mixing", distance(*map(trial.density, ends)), 1e-8)

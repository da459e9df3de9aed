"""What recording photoelectrons adds to a run, while the field is on."""

import time

import numpy as np
import pytest

import bivar

PULSE = {"vector_potential": "0.2 * sin(t / 20)**2 * sin(t)", "until": 20 * np.pi}
SOFT = {"potential": "-2 / sqrt(r**2 + 1)", "interaction": "1 / sqrt(r**2 + 1)", "absorber": "auto"}


def run_of(basis, ansatz, polarization, dt, steps, radius, energy, electrons=None):
    """The same run without and with a surface, from a state that is ready."""
    atom = bivar.Simulation(basis=basis, ansatz=ansatz, electrons=electrons)
    plain = atom.replace(
        initial={"state": atom.run()},
        fields=[PULSE | {"polarization": polarization, "gauge": "velocity"}],
        propagator={"name": "etdrk4", "dt": dt},
        t_final=dt * steps,
        every=dt * steps / 2,
    )
    return plain, plain.replace(photoelectrons={"radius": radius, "energy": energy})


def on_a_grid(dimensions, length, points, name, orbitals, steps, dt=0.1):
    basis = {"name": "fft-grid", "box": [[-length, length]] * dimensions, "points": points} | SOFT
    ansatz, along = {"name": name, "orbitals": orbitals}, [1] + [0] * (dimensions - 1)
    return run_of(basis, ansatz, along, dt, steps, 0.55 * length, 1.5, (1, 1))


def atom(element, radius, lmax, ansatz, polarization, steps, **more):
    basis = {"name": "spherical", "atoms": element, "radius": radius, "lmax": lmax} | more
    return run_of(basis | {"absorber": "auto"}, ansatz, polarization, 0.05, steps, radius / 2, 1.5)


CASES = {
    "1d-mctdhf": lambda: on_a_grid(1, 64, 320, "mctdhf", 4, 400),
    "1d-oatdccd": lambda: on_a_grid(1, 64, 320, "oatdccd", 4, 400),
    "1d-at-every-step": lambda: on_a_grid(1, 64, 256, "mctdhf", 3, 300, dt=0.15),
    "2d-tdhf": lambda: on_a_grid(2, 32, 128, "tdhf", 1, 60),
    "3d-tdhf": lambda: on_a_grid(3, 16, 48, "tdhf", 1, 12),
    "hydrogen": lambda: atom("H", 110, 14, "tdhf", [0, 0, 1], 240),
    "hydrogen-every-m": lambda: atom("H", 60, 8, "tdhf", [1, 0, 0], 48),
    "helium-mctdhf": lambda: atom("He", 60, 6, "mctdhf", [0, 0, 1], 48, shells="1s 2s 2p"),
}


def seconds(simulation):
    began = time.perf_counter()
    simulation.run()
    return time.perf_counter() - began


@pytest.mark.parametrize("case", CASES)
def test_the_surface_flux_adds_little(benchmark, report, case):
    plain, recording = CASES[case]()
    seconds(recording)
    without = []
    benchmark.pedantic(recording.run, setup=lambda: without.append(seconds(plain)), rounds=5)
    added = np.median(np.divide(benchmark.stats["data"], without)) - 1
    report(added=added)
    assert added <= 0.3

import numpy as np
import pytest

import bivar
from systems import grid, simulation

OMEGA = 0.8


@pytest.fixture(scope="module")
def oscillator():
    propagator = {"name": "adaptive", "dt": 0.1, "tolerance": 1e-7}
    basis = grid(f"{OMEGA}**2 * x**2 / 2")
    return simulation("tdhf", (1, 1), basis=basis, propagator=propagator, t_final=100, every=0.5)


@pytest.mark.parametrize("window", ["hann", "gaussian", "exponential"])
def test_a_harmonic_well_has_one_line_that_holds_all_electrons(oscillator, window):
    found = bivar.spectrum(
        oscillator.replace(initial={"kick": -0.01}).run(), "absorption", window=window
    )
    assert found.frequency[found.intensity.argmax()] == pytest.approx(OMEGA, abs=0.01)
    near = found.frequency < 3
    assert found.intensity[near].sum() * found.frequency[1] == pytest.approx(2, rel=0.05)


def test_the_command_writes_a_table_and_a_figure(oscillator, command, tmp_path):
    pulse = bivar.Pulse(frequency=0.3, amplitude=0.01, duration=100)
    oscillator.replace(fields=[pulse]).run("run.h5")
    assert command("spectrum", "run.h5", "--kind", "hhg")[0] == 0
    table = np.genfromtxt("run-hhg.csv", delimiter=",", names=True)
    peak = table[table["intensity"].argmax()]
    assert peak["harmonic_order"] == pytest.approx(1, abs=0.1)
    assert peak["energy_ev"] == pytest.approx(27.211386 * peak["energy_hartree"])
    assert (tmp_path / "run-hhg.png").read_bytes().startswith(b"\x89PNG")
    assert (
        command("spectrum", "run.h5", "--kind", "hhg", "--fundamental", "800 nm", "-o", "red.csv")[
            0
        ]
        == 0
    )
    table = np.genfromtxt("red.csv", delimiter=",", names=True)
    assert table["energy_ev"][1] / table["harmonic_order"][1] == pytest.approx(1.5498, abs=1e-4)
    status, output = command("spectrum", "run.h5", "--kind", "absorption")
    assert (status, "initial.kick" in output) == (2, True)

import attrs
import numpy as np
import pytest

import bivar
from bivar import testing
from bivar_plugins.ansatz.oatdccd import OATDCCD
from bivar_plugins.basis.fft_grid import FFTGrid
from bivar_plugins.propagator.rk4 import RK4, rk4_step


@pytest.mark.parametrize("cell", testing.cells(), ids=str)
def test_cell(cell):
    outcome = testing.check(cell)
    impossible = cell.propagator == "splitting" and cell.ansatz in ("tdccd", "tdccsd")
    assert outcome.status == ("n/a" if impossible else "pass"), outcome


@attrs.frozen(kw_only=True)
class FlippedSign(OATDCCD):
    def evaluate(self, integrals, amplitudes):
        found = super().evaluate(integrals, amplitudes)
        found.rates[len(found.rates) // 2 :] *= -1
        return found

    def solve(self, integrals, guess, tolerance):
        return OATDCCD().solve(integrals, guess, tolerance)


@attrs.frozen(kw_only=True)
class BackwardAmplitudes(FlippedSign):
    """Both halves are flipped, so that only the direction of time is wrong."""

    def evaluate(self, integrals, amplitudes):
        found = OATDCCD().evaluate(integrals, amplitudes)
        return found._replace(rates=-found.rates)


@attrs.frozen(kw_only=True, eq=False)
class MissingQSpaceTerm(FFTGrid):
    """The interaction no longer pulls complex orbitals out of their span."""

    def mean_fields(self, orbitals):
        fields = super().mean_fields(orbitals)
        if np.abs(orbitals.ket.imag).max() > 1e-8:
            whole = fields.correlated
            inside = [orbitals.bra.T @ orbitals.ket, orbitals.ket.T @ orbitals.bra]
            fields.correlated = lambda density: (
                lambda now: whole(density)(now) @ inside[: len(now.stack)]
            )
        return fields


@attrs.frozen(kw_only=True)
class IntegralsCachedByTime(RK4):
    def step(self, equations, time, vector, dt):
        held = {}

        def rate(time, vector):
            parts = held.setdefault(time, equations.hold(time, vector))
            orbitals, amplitudes = np.split(vector, [parts.orbital_size])
            return np.append(
                parts.orbital_rate(time, orbitals), parts.amplitude_rate(time, amplitudes)
            )

        return rk4_step(rate, time, vector, dt)


@attrs.frozen(kw_only=True)
class Crashing(RK4):
    def step(self, equations, time, vector, dt):
        return 1 / 0


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        (testing.Cell(FlippedSign, "spin-product", "rk4"), "energy conserved"),
        (
            testing.Cell(BackwardAmplitudes, "spin-product", "rk4"),
            "Ehrenfest|without interaction|equal to",
        ),
        (testing.Cell("oatdccd", MissingQSpaceTerm, "rk4"), "energy conserved"),
        (testing.Cell("mctdhf", "fft-grid", IntegralsCachedByTime), "order: fitted"),
        (testing.Cell("tdhf", "fft-grid", Crashing), "ZeroDivisionError"),
    ],
    ids=["sign", "direction", "q-space", "cache", "crash"],
)
def test_broken_plugins_are_caught(cell, reason):
    outcome = testing.check(cell)
    assert outcome.status == "fail"
    assert any(part in outcome.detail for part in reason.split("|")), outcome


def test_the_command_can_be_narrowed(command):
    status, output = command("check", "--ansatz", "tdccd", "--basis", "matrices")
    assert status == 0
    assert "4 passed, 0 failed, 1 not applicable" in output
    with pytest.raises(bivar.InputError, match="Did you mean 'gauss'"):
        testing.cells(propagator="gaus")

"""Bugs planted in sound ansätze. The check must catch each, and name the member at fault."""

import re

import attrs
import numpy as np
import pytest

from bivar import testing
from bivar._model.densities import as_dense
from bivar.plugin import Variational
from bivar_plugins.ansatz.mctdhb import MCTDHB
from bivar_plugins.ansatz.mctdhf import MCTDHF
from bivar_plugins.ansatz.oatdccd import OATDCCD
from bivar_plugins.ansatz.tdccsd import TDCCSD


def planted(base, member, change):
    """An ansatz with `change(sound result, *arguments)` for one member, and the others sound."""

    def sound(name):
        def method(self, *arguments):
            settings = {field.alias: getattr(self, field.name) for field in attrs.fields(base)}
            return getattr(base(**settings), name)(*arguments)

        return method

    members = {name: sound(name) for name in ("evaluate", "solve")}
    members[member] = lambda self, *given: change(sound(member)(self, *given), *given)
    return type("Planted", (base,), members)


def field(name, change):
    return "evaluate", lambda found, *_: found._replace(**{name: change(found)})


def half_flipped(rates):
    return np.concatenate([rates[: len(rates) // 2], -rates[len(rates) // 2 :]])


def consistent(change):
    """A wrong γ or Γ from which the energy is then computed, so that E = h·γ + u·Γ/2 holds."""

    def evaluate(found, integrals, amplitudes):
        one, two = change(found.one_body, as_dense(found.two_body), integrals.layout)
        energy = one @ integrals.h + np.sum(two * integrals.u.tensor()) / 2
        return found._replace(energy=energy, one_body=one, two_body=two)

    return "evaluate", evaluate


def overwriting(found, integrals, amplitudes):
    amplitudes += 1e-3
    return found


def second_level(found, integrals, guess, tolerance):
    apply = MCTDHF().hamiltonian(integrals)
    matrix = np.array([apply(row) for row in np.eye(len(guess), dtype=complex)]).T
    return np.linalg.eigh(matrix)[1][:, 1]


BUGS = {
    "solve returns its guess": (OATDCCD, "solve", lambda _, __, guess, ___: guess, "solve"),
    "CI solve returns its guess": (MCTDHF, "solve", lambda _, __, guess, ___: guess, "solve"),
    "bosonic solve returns its guess": (MCTDHB, "solve", lambda _, __, guess, ___: guess, "solve"),
    "solve stops early": (TDCCSD, "solve", lambda found, *_: 1.0001 * found, "solve"),
    "solve does not normalise": (MCTDHF, "solve", lambda found, *_: 2 * found, "solve"),
    "solve finds an excited state": (MCTDHF, "solve", second_level, "solve"),
    "solve returns a pair": (MCTDHF, "solve", lambda found, *_: (0.0, found), "solve"),
    "real reference": (OATDCCD, "reference", lambda found, _: found.real, "reference"),
    "wrong reference": (MCTDHF, "reference", lambda found, _: found[::-1].copy(), "reference"),
    "sign of the phase": (OATDCCD, *field("phase_rate", lambda e: -e.phase_rate), "phase_rate"),
    "no phase": (MCTDHF, *field("phase_rate", lambda e: 0j), "phase_rate"),
    "phase by the Lagrangian": (
        TDCCSD,
        *field("phase_rate", lambda e: -1j * e.energy),
        "phase_rate",
    ),
    "energy shifted": (OATDCCD, *field("energy", lambda e: e.energy + 0.1), "energy"),
    "energy made real": (OATDCCD, *field("energy", lambda e: e.energy.real), "energy"),
    "γ transposed": (MCTDHF, *field("one_body", lambda e: e.one_body.conj()), "one_body"),
    "γ for one spin": (OATDCCD, *field("one_body", lambda e: e.one_body / 2), "one_body"),
    "γ as a matrix": (MCTDHF, *field("one_body", lambda e: np.diag(e.one_body)), "evaluate"),
    "Γ halved": (OATDCCD, *field("two_body", lambda e: as_dense(e.two_body) / 2), "two_body"),
    "Γ transposed": (MCTDHF, *field("two_body", lambda e: as_dense(e.two_body).conj()), "two_body"),
    "Γ not symmetric": (
        MCTDHF,
        *consistent(lambda one, two, _: (one, np.triu(two) + np.triu(two, 1))),
        "two_body",
    ),
    "Γ and E scaled alike": (MCTDHF, *consistent(lambda one, two, _: (one, 0.9 * two)), "two_body"),
    "γ and E transposed alike": (
        OATDCCD,
        *consistent(lambda one, two, layout: (one[layout.flipped], two)),
        "rates: .*γ and Γ are wrong alike.",
    ),
    "no spin excess": (MCTDHF, *field("spin_excess", lambda e: None), "spin_excess"),
    "rates backwards": (OATDCCD, *field("rates", lambda e: -e.rates), "rates"),
    "rates of λ backwards": (OATDCCD, *field("rates", lambda e: half_flipped(e.rates)), "rates"),
    "rates too fast": (TDCCSD, *field("rates", lambda e: 1.01 * e.rates), "rates"),
    "rates without i": (MCTDHF, *field("rates", lambda e: -1j * e.rates), "rates"),
    "amplitudes overwritten": (OATDCCD, "evaluate", overwriting, "evaluate"),
    "a tuple": (OATDCCD, "evaluate", lambda found, *_: tuple(found), "evaluate"),
    "frozen dropped": (
        OATDCCD,
        "layout",
        lambda found, *_: attrs.evolve(found, frozen=0),
        "layout",
    ),
    "a class as motion": (OATDCCD, "motion", lambda *_: Variational, "motion"),
    "no independent bra": (
        OATDCCD,
        "motion",
        lambda found, _: attrs.evolve(found, independent_bra=False),
        "motion",
    ),
    "a boundary missing": (
        OATDCCD,
        "motion",
        lambda _, layout: Variational(((),) * len(layout.sizes), True),
        "motion",
    ),
    "a boundary too many": (
        MCTDHF,
        "motion",
        lambda _, layout: Variational(((1,),) * len(layout.sizes)),
        "motion",
    ),
    "overlap conjugated": (MCTDHF, "overlap", lambda found, *_: found.conjugate(), "overlap"),
    "weight of one spin": (OATDCCD, "reference_weight", lambda w, _: w / 2, "reference_weight"),
    "H without a constant": (MCTDHF, "hamiltonian", lambda h, _: lambda c: h(c) - c, "hamiltonian"),
    "quick γ conjugated": (OATDCCD, "one_body_density", lambda g, *_: g.conj(), "one_body_density"),
    "embed reorders": (MCTDHF, "embed", lambda found, *_: np.roll(found, 1), "embed"),
    "adopt adds noise": (
        OATDCCD,
        "adopt",
        lambda found, *_: attrs.evolve(found, amplitudes=found.amplitudes + 0.1),
        "adopt",
    ),
}


def detail_of(ansatz):
    outcome = testing.check(testing.Cell(ansatz, "matrices", "rk4"))
    assert outcome.status == "fail"
    return outcome.detail


@pytest.mark.parametrize("bug", BUGS)
def test_the_member_at_fault_is_named(bug):
    *recipe, member = BUGS[bug]
    detail = detail_of(planted(*recipe))
    assert re.match(rf"Planted\.(evaluate\(\)\.)?{member}[: ]", detail), detail


def test_an_ignored_core():
    @attrs.frozen(kw_only=True)
    class Thawed(MCTDHF):
        inactive = 0

    assert "frozen orbitals must stay full" in detail_of(Thawed)


def test_a_false_promise():
    @attrs.frozen(kw_only=True)
    class Boastful(OATDCCD):
        promises = frozenset({"three-electrons"})

    assert detail_of(Boastful).startswith("Boastful.promises 'three-electrons': equal to mctdhf")


def test_a_crash_has_its_file_and_line():
    def crash(found, integrals, guess, tolerance):
        return np.linalg.inv(guess)

    detail = detail_of(planted(MCTDHF, "solve", crash))
    assert detail.startswith("Planted.solve: LinAlgError")
    assert f"{__file__}:{crash.__code__.co_firstlineno + 1}, in crash" in detail

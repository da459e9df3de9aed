"""The limits in which an ansatz promises to be exact, or to equal another, on a small chain."""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import block_diag, expm

from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import unknown
from bivar._dynamics.equations import EquationsOfMotion
from bivar._interaction.small_mesh import local_mean_fields
from bivar._model import registry
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._model.hamiltonian import Hamiltonian
from bivar._model.mean_fields import MeanFields
from bivar._model.state import Orbitals
from bivar._run.composition import layout_of
from bivar.testing._trial import Trial, distance, require

_DURATION = 0.5


@attrs.frozen(kw_only=True, eq=False)
class _Chains(Basis):
    """Copies of a tilted chain of seven sites, too far apart to feel each other."""

    name = "chain"
    species = 2

    copies: int = 1
    strength: float = 1.0

    @cached_property
    def h(self) -> Array:
        one = np.diag(0.2 * (np.arange(7) - 2.7) ** 2) - np.eye(7, k=1) - np.eye(7, k=-1)
        return block_diag(*[one] * self.copies)

    @cached_property
    def _kernel(self) -> Array:
        one = self.strength / np.hypot(1, np.subtract.outer(np.arange(7), np.arange(7)))
        return block_diag(*[one] * self.copies)

    @property
    def size(self) -> int:
        return 7 * self.copies

    def apply_h(self, orbitals: Array) -> Array:
        return orbitals @ self.h

    def mean_fields(self, orbitals: Orbitals) -> MeanFields:
        return local_mean_fields(orbitals, lambda columns: self._kernel @ columns)


def _trial(ansatz: Ansatz, electrons: tuple[int, int], orbitals: int, copies: int = 1) -> Trial:
    ansatz, basis = attrs.evolve(ansatz, orbitals=orbitals), _Chains(copies=copies)
    sites = np.tile(np.arange(7) / 7, copies)
    kicks = np.array([np.diag(sites), np.diag(sites**2), np.diag(sites**3)])
    return Trial(ansatz, basis, layout_of(ansatz, basis, electrons), 2 * kicks)


def _driven(trial: Trial) -> tuple[complex, Array]:
    end = trial.solution(trial.driven, trial.kicked, _DURATION)
    return trial.snapshot(trial.free.pack(trial.ground)).energy, trial.density(end)


def _equals(name: str, electrons: tuple[int, int], orbitals: int) -> Callable[[Ansatz], None]:
    def compare(ansatz: Ansatz) -> None:
        own, other = (
            _driven(_trial(a, electrons, orbitals)) for a in (ansatz, registry.ansatz(name))
        )
        label = f"equal to {name} with {electrons} electrons in {orbitals} orbitals"
        require(label, max(abs(own[0] - other[0]), distance(own[1], other[1])), 1e-7)

    return compare


def _full_rank(ansatz: Ansatz) -> None:
    highest = registry.shared_options(type(ansatz), {"rank": 4, "excitations": (1, 2, 3, 4)})
    _equals("mctdhf", (2, 2), 4)(
        options.build(type(ansatz), options.options_of(ansatz) | highest, "ansatz")
    )


def _free_motion(ansatz: Ansatz) -> None:
    """A correlated state moves exactly once the interaction is switched off."""
    trial, basis = _trial(ansatz, (2, 2), 4), _Chains(strength=0.0)
    equations = EquationsOfMotion(trial.ansatz, Hamiltonian(basis), trial.ground.orbitals)
    found = trial.density(trial.solution(equations, trial.kicked, _DURATION))
    step = expm(-1j * _DURATION * basis.h)
    exact = step.conj() @ trial.density(trial.kicked) @ step
    require("exact without interaction", distance(found, exact), 1e-8)


def _size_consistency(ansatz: Ansatz) -> None:
    one, two = _driven(_trial(ansatz, (1, 1), 2)), _driven(_trial(ansatz, (2, 2), 4, copies=2))
    doubled = np.array([block_diag(spin, spin) for spin in one[1]])
    require("size consistency", max(abs(two[0] - 2 * one[0]), distance(two[1], doubled)), 1e-7)


_LIMITS: dict[str, Callable[[Ansatz], None]] = {
    "free-motion": _free_motion,
    "tdhf-limit": _equals("tdhf", (2, 2), 2),
    "two-electrons": _equals("mctdhf", (1, 1), 3),
    "three-electrons": _equals("mctdhf", (2, 1), 4),
    "exact-pair": _equals("mctdhf", (1, 1), 7),
    "exact-triple": _equals("mctdhf", (2, 1), 7),
    "two-virtuals": _equals("mctdhf", (2, 2), 3),
    "full-rank": _full_rank,
    "size-consistency": _size_consistency,
}


def check_limits(ansatz: Ansatz) -> list[str]:
    """The names of the checks that held. A Failure names the first that did not."""
    known = [*_LIMITS, "energy", "ehrenfest"]
    for promise in ansatz.promises - set(known):
        raise unknown("promise", promise, known)
    promised = [name for name in _LIMITS if name in ansatz.promises]
    for name in promised:
        _LIMITS[name](ansatz)
    return promised

"""The cells of the matrix, and their outcomes."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import attrs
import numpy as np

from bivar._base import options
from bivar._base.errors import BivarError, InputError, unknown
from bivar._base.threads import threads
from bivar._model import registry
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._run.composition import layout_of, obstacle, with_spin_species
from bivar.testing._equation_checks import check_equations
from bivar.testing._limit_checks import check_limits
from bivar.testing._propagator_checks import check_propagator
from bivar.testing._trial import Failure, Trial

T = TypeVar("T")


def _name(component: Any) -> str:
    return component if isinstance(component, str) else component.name


@attrs.frozen
class Cell:
    """One ansatz, basis and propagator, each as a name, a class or an object."""

    ansatz: Any
    basis: Any
    propagator: Any

    def __str__(self) -> str:
        return "/".join(map(_name, (self.ansatz, self.basis, self.propagator)))


@attrs.frozen
class Outcome:
    """`detail` lists the checks that held, or gives the reason for another status."""

    cell: Cell
    status: Literal["pass", "fail", "n/a"]
    detail: str

    def __str__(self) -> str:
        ansatz, basis, propagator = str(self.cell).split("/")
        detail = f"{self.detail.count(',') + 1} checks" if self.status == "pass" else self.detail
        return f"{ansatz:<12} {basis:<14} {propagator:<12} {self.status:<5} {detail}"


class _NotApplicable(Exception):
    pass


def cells(*, ansatz: Any = None, basis: Any = None, propagator: Any = None) -> list[Cell]:
    """Every combination of installed components, or of those that are given."""
    axes = []
    for kind, given in zip(registry.KINDS, (ansatz, basis, propagator), strict=True):
        names = registry.installed(kind)
        if isinstance(given, str) and (given := given.lower()) not in names:
            raise unknown(kind, given, names)
        axes.append(list(names) if given is None else [given])
    return [Cell(*components) for components in itertools.product(*axes)]


def _shared(function: Callable[..., T]) -> Callable[..., T]:
    """Work that several cells have in common is done once, even if it fails."""

    @functools.lru_cache(maxsize=64)
    def attempt(*arguments: Any) -> T | Exception:
        try:
            return function(*arguments)
        except Exception as error:
            return error

    def result(*arguments: Any) -> T:
        if isinstance(found := attempt(*arguments), Exception):
            raise found
        return found

    return result


def _component(kind: str, given: Any, **settings: Any) -> Any:
    if isinstance(given, registry.KINDS[kind]):
        return given
    cls = registry.component_class(kind, given)
    try:
        found = cls.example() if issubclass(cls, Basis) else options.build(cls, settings, kind)
    except InputError as error:
        raise _NotApplicable(error) from None
    if found is None:
        raise _NotApplicable(f"{_name(given)} has no example() to check")
    return found


@_shared
def _trial(given_ansatz: Any, given_basis: Any) -> Trial:
    """A molecule's own electrons; else an open shell, or one species on a bare basis.

    An ansatz that refuses those gets a closed shell, and then a single pair.
    """
    basis: Basis = _component("basis", given_basis)
    refusals = []
    for electrons in (basis.electrons or (2, basis.species - 1), (2, 2), (1, 1)):
        orbitals = tuple(count + 2 for count in electrons)
        ansatz: Ansatz = attrs.evolve(_component("ansatz", given_ansatz), orbitals=orbitals)
        try:
            layout = layout_of(ansatz, basis, electrons)
        except InputError as error:
            refusals.append(error)
        else:
            return Trial(ansatz, with_spin_species(basis, len(layout.electrons)), layout)
    raise _NotApplicable(refusals[0])


_equations = _shared(check_equations)
_limits = _shared(check_limits)


def check(cell: Cell) -> Outcome:
    """Run every check that applies to the cell."""
    try:
        with threads(1), np.errstate(all="ignore"):
            trial = _trial(cell.ansatz, cell.basis)
            propagator = _component("propagator", cell.propagator, dt=1.0)
            if reason := obstacle(type(propagator), trial.ansatz, trial.basis, trial.layout):
                raise _NotApplicable(reason)
            done = [
                *_equations(trial),
                *_limits(trial.ansatz),
                *check_propagator(trial, propagator),
            ]
    except _NotApplicable as reason:
        return Outcome(cell, "n/a", str(reason))
    except (Failure, BivarError) as failure:
        return Outcome(cell, "fail", str(failure))
    except Exception as error:  # A plugin that crashes fails its own cells only.
        return Outcome(cell, "fail", f"{type(error).__name__}: {error}")
    return Outcome(cell, "pass", ", ".join(done))

"""The built-in observables, and the choice of those that a run records."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array, Operator
from bivar._base.errors import InputError, unknown
from bivar._base.formula import Formula
from bivar._files.format import GROUPS
from bivar._model.ansatz import Ansatz, Overlaps
from bivar._model.basis import Basis
from bivar._observe.snapshot import Snapshot, mean

Observable = Callable[[Snapshot], Any]


def _stacked(blocks: Sequence[Array]) -> Array:
    """The blocks along a new first axis, extended by zeros to one shape."""
    result = np.zeros((len(blocks), *np.max([block.shape for block in blocks], axis=0)), complex)
    for target, block in zip(result, blocks, strict=True):
        target[tuple(map(slice, block.shape))] = block
    return result


def _by_spin(blocks: Sequence[Array]) -> Array:
    return _stacked([*blocks, 0 * blocks[0]][:2])


def natural_occupations(now: Snapshot) -> Array:
    return _by_spin([np.sort(np.linalg.eigvals(gamma))[::-1] for gamma in now.one_body_density])


def _integral(now: Snapshot, values: Array) -> Any:
    assert now.basis.mesh is not None
    return np.sum(values * now.basis.mesh.weights)


def _velocity(now: Snapshot) -> Array:
    """⟨Σ p + A⟩."""
    momentum = np.array([mean(now, p) for p in now.basis.momentum or ()])
    return momentum + now.electrons * now.hamiltonian.vector_potential(now.time)


def _acceleration(now: Snapshot) -> Array:
    """⟨Σ −∇V − E⟩. A time-dependent potential adds i[V, p]."""

    def commutator(v: Operator, p: Operator) -> complex:
        return 1j * mean(now, lambda orbitals: v(p(orbitals)) - p(v(orbitals)))

    total = np.array([mean(now, force) for force in now.basis.force or ()])
    for potential in now.hamiltonian.potentials(now.time):
        total += [commutator(potential, p) for p in now.basis.momentum or ()]
    return total - now.electrons * now.hamiltonian.electric_field(now.time)


def _spin_squared(now: Snapshot) -> complex:
    layout, orbitals = now.state.layout, now.state.orbitals
    up, down = (*layout.electrons, 0)[:2]
    if layout.restricted:
        swaps = np.einsum("pqqp->", now.two_body_density[0, 0])
        return complex((up + down) * (4 - up - down) / 4 - swaps / 2)
    value = (up - down) * (up - down + 2) / 4 + down
    if down:
        overlap = orbitals.bra @ orbitals.ket.T
        a, b = layout.rows
        value -= np.einsum("pqrs,ps,rq->", now.two_body_density[0, 1], overlap[a, b], overlap[b, a])
    return complex(value)


def _overlaps(now: Snapshot) -> Overlaps:
    assert isinstance(now.ansatz, Overlaps)
    return now.ansatz


def _orbitals(now: Snapshot, side: str) -> Array:
    orbitals, layout = getattr(now.state.orbitals, side), now.state.layout
    return _by_spin([orbitals[layout.rows[index]] for index in layout.spin_sets])


def _two_body_density(now: Snapshot) -> Array:
    return _stacked([block for (s, t), block in now.two_body_density.items() if s <= t])


def _ionisation(now: Snapshot, radius: float | None) -> complex:
    total, mesh = sum(now.state.layout.electrons), now.basis.mesh
    if radius is None or mesh is None:
        return total - now.electrons
    return complex(total - _integral(now, now.density * (mesh.radius < radius)))


class BuiltIn(NamedTuple):
    measure: Observable
    needs: str = ""
    """The ability of the basis that it needs, or "overlaps" of the ansatz."""
    axes: tuple[str, ...] = ()


_VECTOR = ("component",)
BUILT_IN: dict[str, BuiltIn] = {
    "energy": BuiltIn(lambda now: now.energy),
    "norm": BuiltIn(lambda now: now.electrons / sum(now.state.layout.electrons)),
    "position": BuiltIn(lambda now: now.position, "position", _VECTOR),
    "density": BuiltIn(lambda now: now.density, "mesh"),
    "imaginary_density": BuiltIn(lambda now: _integral(now, np.abs(now.density.imag)), "mesh"),
    "natural_occupations": BuiltIn(natural_occupations, "", ("spin", "orbital")),
    "field": BuiltIn(lambda now: now.hamiltonian.electric_field(now.time), "position", _VECTOR),
    "dipole": BuiltIn(lambda now: -now.position, "position", _VECTOR),
    "velocity": BuiltIn(_velocity, "momentum", _VECTOR),
    "acceleration": BuiltIn(_acceleration, "force", _VECTOR),
    "ionisation": BuiltIn(lambda now: _ionisation(now, None), "absorption"),
    "phase": BuiltIn(lambda now: now.state.phase),
    "spin_squared": BuiltIn(_spin_squared),
    "reference_weight": BuiltIn(lambda now: _overlaps(now).reference_weight(now.state), "overlaps"),
    "autocorrelation": BuiltIn(
        lambda now: _overlaps(now).overlap(now.initial_state, now.state), "overlaps"
    ),
    "one_body_density": BuiltIn(lambda now: _by_spin(now.one_body_density), "", ("spin", "p", "q")),
    "two_body_density": BuiltIn(_two_body_density, "", ("spin_pair", "p", "q", "r", "s")),
    "ket": BuiltIn(lambda now: _orbitals(now, "ket"), "", ("spin", "orbital", "function")),
    "bra": BuiltIn(lambda now: _orbitals(now, "bra"), "", ("spin", "orbital", "function")),
}
_REAL = ("imaginary_density", "field")
_ALWAYS = ("energy", "norm")
_USUAL = ("position", "density", "imaginary_density", "natural_occupations", "ionisation")
_WHEN_DRIVEN = ("field", "dipole", "velocity", "acceleration")
_REMEDIES = {"ionisation": "Use a grid, with basis.absorber or run.ionisation_radius."}
_RESERVED = {*BUILT_IN, *GROUPS, *"xyz", "time", "status", "input", "versions", "facts", "warnings"}
_RESERVED |= {"coordinates", "save", "keys", "items", "values", "get"}
_RESERVED |= {axis for entry in BUILT_IN.values() for axis in entry.axes}


def built_in_names(value: Any) -> tuple[str, ...]:
    names = [options.text(name).lower() for name in (value if options.is_list(value) else [value])]
    for name in names:
        if name not in BUILT_IN:
            raise unknown("observable", name, BUILT_IN)
    return tuple(names)


def own_observables(value: Any) -> dict[str, Any]:
    """A user's names, each with a function of a snapshot or a formula to take the mean of."""
    if not isinstance(value, Mapping):
        raise options.expected('a table such as { width = "x**2" }', value)
    for name in value:
        if not re.fullmatch(r"[A-Za-z]\w*", str(name), re.ASCII) or name in _RESERVED:
            raise InputError(f"'{name}' is taken, or is not a plain name. Choose another.")
    return {name: options.formula("x", "y", "z", "r", "t")(own) for name, own in value.items()}


@attrs.frozen(eq=False)
class Recorder:
    """The observables of one run."""

    measures: Mapping[str, Observable]
    axes: Mapping[str, tuple[str, ...]]

    def row(self, now: Snapshot) -> dict[str, Array]:
        row = {"time": np.array(now.time)}
        for name, measure in self.measures.items():
            value = measure(now)
            try:
                row[name] = np.array(value, dtype=float if name in _REAL else complex)
                valid = value is not None and row[name].size > 0
            except (TypeError, ValueError):
                valid = False
            if not valid:
                raise options.expected(f"the observable '{name}' to return numbers", value)
        return row


def recorder(
    ansatz: Ansatz,
    basis: Basis,
    *,
    requested: Sequence[str],
    omitted: Sequence[str],
    own: Mapping[str, Any],
    driven: bool,
    radius: float | None,
) -> Recorder:
    """The usual observables that have a meaning here, and the requested ones, which must."""

    def possible(name: str) -> bool:
        needs = "mesh" if name == "ionisation" and radius else BUILT_IN[name].needs
        if needs == "overlaps":
            return isinstance(ansatz, Overlaps)
        return not needs or getattr(basis, needs) is not None

    for name in [*requested, *(["ionisation"] if radius else [])]:
        if not possible(name):
            remedy = _REMEDIES.get(name, "Leave it out.")
            lacking = ansatz.name if BUILT_IN[name].needs == "overlaps" else "this basis"
            raise InputError(f"the observable '{name}' has no meaning for {lacking}. {remedy}")
    if radius and basis.mesh is not None and radius > basis.mesh.radius.max():
        raise InputError("run.ionisation_radius lies outside the box. Make it smaller.")
    usual = [*_USUAL, *(_WHEN_DRIVEN if driven else ()), *built_in_names(ansatz.observables)]
    names = [*_ALWAYS, *(n for n in usual if n not in omitted and possible(n)), *requested]
    measures: dict[str, Observable] = {name: BUILT_IN[name].measure for name in names}
    if radius and "ionisation" in measures:
        measures["ionisation"] = lambda now: _ionisation(now, radius)
    axes = {name: BUILT_IN[name].axes for name in names}
    if "density" in axes and basis.mesh is not None:
        axes["density"] = ("spin", *basis.mesh.axes)
    return Recorder(measures | {name: _as_observable(value) for name, value in own.items()}, axes)


def _as_observable(value: Any) -> Observable:
    return (lambda now: now.expectation(value.text)) if isinstance(value, Formula) else value

"""The Hamiltonian: a basis with the fields that act on it."""

import copy
from collections.abc import Callable, Sequence

import numpy as np

from bivar._base.arrays import Array, Operator
from bivar._base.errors import InputError
from bivar._model.basis import Basis
from bivar._model.fields import Drive, ElectricField, Potential, is_on
from bivar._model.integrals import Integrals
from bivar._model.state import Orbitals
from bivar._model.vector_potential import VectorPotential


def along_axes(basis: Basis, vector: Sequence[float] | None, key: str) -> Array:
    """A vector with one component for each dimension of the basis. None stands for [1] in 1D."""
    if basis.position is None:
        raise InputError(
            f"{key} needs position integrals, which this basis does not have. "
            "Use a basis that has them, or remove it."
        )
    dimensions = len(basis.position)
    if len(vector or [1]) != dimensions:
        example = [0] * (dimensions - 1) + [1]
        raise InputError(
            f"{key} needs one component for each of the {dimensions} dimension(s), "
            f"as in {example}; got {list(vector) if vector else 'none'}."
        )
    return np.array(vector or [1], float)


def combination(weights: Array, operators: Sequence[Operator]) -> Operator:
    """Σ weight × operator."""
    terms = [(weight, apply) for weight, apply in zip(weights, operators, strict=True) if weight]
    return lambda rows: sum((weight * apply(rows) for weight, apply in terms), 0 * rows)


class Hamiltonian:
    """h(t) = h + E(t)·r + A(t)·p + A²/2 + V(r, t), with the interaction of the basis."""

    def __init__(self, basis: Basis, drives: Sequence[Drive] = ()) -> None:
        self.basis = basis
        self.drives = tuple(drives)
        self._on: Callable[[Drive, float], bool] = is_on
        self._fields: list[tuple[ElectricField, Array]] = []
        self._vector_potentials: list[tuple[VectorPotential, Array]] = []
        self._potentials = [drive for drive in drives if isinstance(drive, Potential)]
        for drive in drives:
            if isinstance(drive, ElectricField):
                self._add_field(drive)
        self._symmetric = basis.real and not self._vector_potentials
        self._symmetric &= not any(drive.matrix for drive in self._potentials)

    def _add_field(self, field: ElectricField) -> None:
        direction = along_axes(self.basis, field.polarization, "field.polarization")
        direction /= np.linalg.norm(direction)
        self._fields.append((field, direction))
        if field.gauge == "velocity":
            if self.basis.momentum is None:
                raise InputError("field.gauge: this basis has no momentum. Use 'length'.")
            self._vector_potentials.append((VectorPotential(field), direction))

    def between(self, start: float, end: float) -> "Hamiltonian":
        """The smooth Hamiltonian of an interval that no field starts or ends inside."""
        smooth = copy.copy(self)
        smooth._on = lambda drive, time: is_on(drive, (start + end) / 2)
        return smooth

    def electric_field(self, time: float, gauge: str | None = None) -> Array:
        """The vector E(t), of the fields in one gauge or of all."""
        total = np.zeros(len(self.basis.position or ()))
        for field, direction in self._fields:
            if gauge in (None, field.gauge) and self._on(field, time):
                total += field.while_on(time) * direction
        return total

    def vector_potential(self, time: float) -> Array:
        """The vector A(t) of the fields in the velocity gauge."""
        zero = np.zeros(len(self.basis.position or ()))
        return sum((a(time) * direction for a, direction in self._vector_potentials), zero)

    def potentials(self, time: float) -> list[Operator]:
        """The time-dependent potentials that are on."""
        return [self._potential(drive, time) for drive in self._potentials if self._on(drive, time)]

    def _potential(self, drive: Potential, time: float) -> Operator:
        if drive.matrix is not None:
            matrix, size = np.asarray(drive.matrix(time)), self.basis.size
            if matrix.shape != (size, size) or not np.abs(matrix - matrix.conj().T).max() < 1e-10:
                raise InputError(
                    f"field.matrix must give a finite Hermitian {size} × {size} matrix, "
                    f"but does not at t = {time:g}."
                )
            return lambda rows: rows @ matrix.T
        if self.basis.space is None or drive.potential is None:
            raise InputError(
                "field.potential needs positions, which this basis does not "
                "have. From Python, use Potential(matrix=...)."
            )
        return self.basis.space.potential(drive.potential, "field.potential", time)

    def _driven(self, time: float, static: Operator) -> Operator:
        terms = self.potentials(time)
        if (field := self.electric_field(time, "length")).any():
            terms.append(combination(field, self.basis.position or ()))
        if self._vector_potentials and (shift := self.vector_potential(time)).any():
            terms.append(combination(shift, self.basis.momentum or ()))
            terms.append(lambda rows: (shift @ shift / 2) * rows)
        return lambda rows: sum((apply(rows) for apply in terms), static(rows))

    def integrals(
        self, time: float, orbitals: Orbitals, static: Operator | None = None
    ) -> Integrals:
        """The integrals at this time. `static` replaces the field-free h."""
        operator = static or self.basis.apply_h
        if self.drives:
            operator = self._driven(time, operator)
        applied = operator(orbitals.stack) if self._symmetric else orbitals.acted_on(operator)
        return Integrals(orbitals, applied, orbitals.elements(applied[0]), self.basis.mean_fields)

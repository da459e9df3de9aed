"""A state at one time, as observables and callbacks see it."""

from functools import cached_property

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array, Operator
from bivar._base.errors import InputError
from bivar._base.formula import Formula, parameter_names
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._model.densities import as_dense
from bivar._model.hamiltonian import Hamiltonian
from bivar._model.integrals import Evaluation
from bivar._model.state import State


@attrs.frozen(eq=False, repr=False)
class Snapshot:
    """The state at one sample time. Each quantity is computed when it is first asked for."""

    time: float
    state: State
    initial_state: State
    ansatz: Ansatz
    hamiltonian: Hamiltonian
    """For the built-in observables. It is not public."""

    @property
    def basis(self) -> Basis:
        return self.hamiltonian.basis

    @cached_property
    def _evaluation(self) -> Evaluation:
        integrals = self.hamiltonian.integrals(self.time, self.state.orbitals)
        return self.ansatz.evaluate(integrals, self.state.amplitudes)

    @cached_property
    def energy(self) -> complex:
        """⟨H(t)⟩ as the length gauge has it, whichever gauge is in use."""
        energy = self._evaluation.energy + self.basis.constant
        if self.hamiltonian.drives:
            field = self.hamiltonian.electric_field(self.time, "velocity")
            energy += field @ self.position if field.any() else 0
        return complex(energy)

    @cached_property
    def position(self) -> Array:
        """⟨Σ r⟩."""
        return np.array([mean(self, axis) for axis in self.basis.position or ()])

    @cached_property
    def electrons(self) -> complex:
        """How many electrons are in the basis: fewer than N once an absorber has taken some."""
        return mean(self, lambda orbitals: orbitals)

    @cached_property
    def one_body_density(self) -> list[Array]:
        """⟨c†_p c_q⟩ at [p, q] in the state's orbitals, for each spin."""
        layout, evaluation = self.state.layout, self._evaluation
        blocks = layout.one_body_blocks(evaluation.one_body)
        if not layout.restricted:
            return blocks
        excess = (
            0 if evaluation.spin_excess is None else evaluation.spin_excess.reshape(blocks[0].shape)
        )
        return [(blocks[0] + excess) / 2, (blocks[0] - excess) / 2]

    @cached_property
    def two_body_density(self) -> dict[tuple[int, int], Array]:
        """⟨c†_p c†_r c_s c_q⟩ at [p, q, r, s] for each two sets; shared spins are summed over."""
        layout, dense = self.state.layout, as_dense(self._evaluation.two_body)
        sets = range(len(layout.sizes))
        return {(s, t): layout.two_body_block(dense, s, t) for s in sets for t in sets}

    @cached_property
    def density(self) -> Array:
        """n(r, s) at [spin, *points], on a grid."""
        mesh, orbitals = self.basis.mesh, self.state.orbitals
        if mesh is None:
            raise InputError("this basis has no points to give a density on. Use a grid.")
        result = np.zeros((2, self.basis.size), complex)
        for spin, gamma in enumerate(self.one_body_density):
            rows = orbitals.layout.rows[orbitals.layout.spin_sets[spin]]
            result[spin] = (orbitals.bra[rows] * (gamma @ orbitals.ket[rows])).sum(axis=0)
        return result.reshape(2, *mesh.weights.shape) / mesh.weights

    def expectation(self, operator: Operator | Array | str) -> complex:
        """⟨Σ A⟩ over the electrons.

        A is a formula in x, y, z, r and t, a matrix in the basis, or a function that applies A
        along the last axis of an array of orbitals.
        """
        if isinstance(operator, str):
            if self.basis.space is None:
                raise InputError("this basis has no positions. Give a matrix.")
            formula = Formula(operator, ("x", "y", "z", "r", "t"))
            return mean(self, self.basis.space.potential(formula, "the observable", self.time))
        if callable(operator):
            _require_linear(operator, self.state.orbitals.ket[:1])
            return mean(self, operator)
        if np.shape(operator) != (self.basis.size,) * 2:
            raise options.expected(f"a square matrix of size {self.basis.size}", operator)
        return mean(self, lambda rows: rows @ np.transpose(operator))


def mean(now: Snapshot, operator: Operator) -> complex:
    """⟨Σ A⟩ for an operator that needs no checking."""
    orbitals = now.state.orbitals
    return complex(now._evaluation.one_body @ orbitals.elements(operator(orbitals.ket)))


def density_by_set(now: Snapshot) -> list[Array]:
    """γ for each set of orbitals, averaged over the spins that share it."""
    spins = now.one_body_density
    return [np.mean(spins, axis=0)] if now.state.layout.restricted else spins


def _require_linear(operator: Operator, rows: Array) -> None:
    of_position = set(parameter_names(operator)) & set("xyzr")
    if of_position or not np.allclose(operator(2j * rows), 2j * operator(rows)):
        raise InputError(
            "expectation takes a linear function of orbitals, such as lambda orbitals: x * "
            'orbitals. For a function of position, give a formula such as "x**2".'
        )

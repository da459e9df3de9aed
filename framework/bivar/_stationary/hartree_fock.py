"""The lowest Hartree-Fock determinant."""

import numpy as np

from bivar._base.arrays import Array, Operator, hermitian_eigen, orthonormalised
from bivar._model.hamiltonian import Hamiltonian
from bivar._model.integrals import evaluate_determinant
from bivar._model.layout import Layout
from bivar._model.motion import Variational
from bivar._model.state import Orbitals
from bivar._stationary import search
from bivar._stationary.landscape import Landscape, Point
from bivar._stationary.one_body import aligned, is_small, lowest_states, resolvent

_RESTARTS = 8


def hartree_fock(hamiltonian: Hamiltonian, like: Layout) -> Orbitals:
    """The canonical occupied orbitals, for the electrons and the spin restriction of a layout.

    Every first guess is relaxed and tested for stability. An instability is a sign of several
    minima, so seeded random starts then follow.
    """
    basis = hamiltonian.basis
    layout = Layout(like.electrons, (max(like.electrons),) if like.restricted else like.electrons)
    guesses = [guess for guess in (basis.first_guess(), basis.apply_h) if guess is not None]
    starts = [_relaxed(hamiltonian, _aufbau(hamiltonian, layout, guess)) for guess in guesses]
    first = min(starts, key=_rounded_energy)
    best = search.leave_saddles(first)
    if best.energy < first.energy - 1e-8 and is_small(basis):
        random = np.random.default_rng(1)
        others = [_relaxed(hamiltonian, _shaken(best, random)) for _ in range(_RESTARTS)]
        best = min([best, *others], key=_rounded_energy)
    return _canonical(search.converge(_point(hamiltonian, best.orbitals), "Hartree-Fock"))


def _rounded_energy(point: Point) -> float:
    """Equal minima tie, so that rounding errors do not choose between them."""
    return round(point.energy, 7)


def _aufbau(hamiltonian: Hamiltonian, layout: Layout, operator: Operator) -> Orbitals:
    basis = hamiltonian.basis
    none = np.zeros((0, basis.size))
    rows = lowest_states(basis, aligned(operator, basis), max(layout.sizes), none, 1e-6)
    return Orbitals.of_sets(layout, [rows[None, :size] for size in layout.sizes])


def _shaken(point: Point, random: np.random.Generator) -> Orbitals:
    noise = point.project(random.standard_normal(point.orbitals.stack.shape) + 0j)
    step = point.precondition(point.precondition(noise))
    ket = (point.orbitals.stack + 3 * step / np.linalg.norm(step, axis=-1).max())[0]
    layout = point.orbitals.layout
    return Orbitals.of_sets(layout, [orthonormalised(ket[rows])[None] for rows in layout.rows])


def _point(hamiltonian: Hamiltonian, orbitals: Orbitals) -> Point:
    layout = orbitals.layout
    landscape = Landscape(
        hamiltonian,
        Variational.occupied_and_virtual(layout, independent_bra=False),
        lambda integrals, guess, tolerance: (guess, evaluate_determinant(integrals)),
        [resolvent(hamiltonian.basis, orbitals, index) for index in range(len(layout.sizes))],
    )
    return landscape.at(orbitals, np.zeros(0, complex), 0.0)


def _relaxed(hamiltonian: Hamiltonian, orbitals: Orbitals) -> Point:
    """Descend, renewing the preconditioner once the mean field has roughly settled."""
    rough = search.descend(_point(hamiltonian, orbitals), 1e-2, 12)
    return search.descend(_point(hamiltonian, rough.orbitals))


def _canonical(point: Point) -> Orbitals:
    return semicanonical(point.orbitals, point.integrals.fock(), point.landscape.motion)


def semicanonical(orbitals: Orbitals, fock: Array, motion: Variational) -> Orbitals:
    """Orbitals that make the Fock matrix diagonal within each group, lowest first."""
    layout, mixings = orbitals.layout, []
    for block, groups in zip(layout.one_body_blocks(fock), motion.groups(layout), strict=True):
        mixing = np.eye(len(block), dtype=complex)
        for group in groups:
            mixing[group, group] = hermitian_eigen(block[group, group])[1]
        mixings.append(mixing)
    return orbitals.mixed(mixings, unitary=True)

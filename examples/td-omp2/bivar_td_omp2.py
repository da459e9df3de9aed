"""Time-dependent orbital-optimised second-order perturbation theory, as a bivar plugin.

The coupled-cluster doubles functional is cut at second order, which makes λ = τ* and the orbitals
orthonormal. With t[a, i, b, j] = τ^{ab}_{ij} in spin orbitals:

    i ṫ = ⟨ab||ij⟩ + P(ab) f_ac t^{cb}_{ij} − P(ij) f_ki t^{ab}_{kj}

The framework moves the orbitals, and finds the ground state, from the density matrices alone.
"""

import attrs
import numpy as np

from bivar.plugin import (
    Ansatz,
    Array,
    Evaluation,
    InputError,
    Integrals,
    Layout,
    Motion,
    Variational,
    contract,
    fixed_point,
    hookimpl,
)


class SpinOrbitals:
    """Spin orbitals in the order frozen, occupied, virtual, and the pair that each two make."""

    def __init__(self, layout: Layout) -> None:
        parts = [
            [(s, row) for s, n in enumerate(layout.electrons) for row in layout.span(s, *ends(n))]
            for ends in (lambda n: (0, layout.frozen), lambda n: (layout.frozen, n), lambda n: (n,))
        ]
        spin, row = np.array(parts[0] + parts[1] + parts[2]).T
        number = np.zeros((sum(layout.sizes),) * 2, int)
        number[tuple(layout.pair_rows)] = np.arange(layout.pair_count)
        # to_pairs[p, q, pair] is 1 where spin orbitals p and q have one spin and form that pair.
        unit = np.eye(layout.pair_count)
        self.to_pairs = unit[number[np.ix_(row, row)]] * (spin[:, None] == spin)[:, :, None]
        count = sum(layout.electrons)
        self.filled = np.diag(np.arange(len(row)) < count).astype(float)
        self.o, self.v = slice(len(parts[0]), count), slice(count, None)
        self.shape = (len(parts[2]), len(parts[1])) * 2


@attrs.frozen(kw_only=True)
class TDOMP2(Ansatz):
    """Second-order doubles on variational, orthonormal orbitals."""

    name = "td-omp2"
    promises = frozenset({"energy", "ehrenfest", "free-motion", "tdhf-limit", "size-consistency"})

    def motion(self, layout: Layout) -> Motion:
        if layout.restricted and len(set(layout.electrons)) > 1:
            raise InputError("td-omp2 has no restricted open shell. Remove ansatz.restricted.")
        return Variational.occupied_and_virtual(layout, independent_bra=False)

    def reference(self, layout: Layout) -> Array:
        return np.zeros(SpinOrbitals(layout).shape, complex).ravel()

    def evaluate(self, integrals: Integrals, amplitudes: Array) -> Evaluation:
        space, u = SpinOrbitals(integrals.layout), integrals.u.tensor()
        o, v, to_pairs, t = space.o, space.v, space.to_pairs, amplitudes.reshape(space.shape)
        fock = to_pairs @ integrals.fock()
        source = contract("aim,bjm->aibj", to_pairs[v, o] @ u, to_pairs[v, o])
        source = source - source.transpose(0, 3, 2, 1)
        half = contract("ac,cibj->aibj", fock[v, v], t) - contract("ki,akbj->aibj", fock[o, o], t)
        rates = -1j * (source + half + half.transpose(2, 3, 0, 1))

        correction = np.zeros_like(fock)
        correction[v, v] = contract("aicj,bicj->ab", t.conj(), t) / 2
        correction[o, o] = -contract("aibk,ajbk->ij", t, t.conj()) / 2
        gamma = np.multiply.outer(space.filled, space.filled / 2 + correction)
        gamma = gamma + gamma.transpose(2, 3, 0, 1)
        gamma = gamma - gamma.transpose(0, 3, 2, 1)
        gamma[v, o, v, o], gamma[o, v, o, v] = t.conj(), t.transpose(1, 0, 3, 2)
        one_body = contract("pq,pqm->m", space.filled + correction, to_pairs)
        two_body = contract("mrs,rsn->mn", contract("pqm,pqrs->mrs", to_pairs, gamma), to_pairs)

        energy = one_body @ integrals.h + np.sum(two_body * u) / 2
        phase_rate = -1j * (energy - np.vdot(t, 1j * rates) / 4)
        return Evaluation(energy, rates.ravel(), phase_rate, one_body, two_body)

    def solve(self, integrals: Integrals, guess: Array, tolerance: float) -> Array:
        space = SpinOrbitals(integrals.layout)
        levels = (space.to_pairs @ integrals.fock()).diagonal().real
        gaps = levels[space.v, None] - levels[space.o]
        scale = -1j / np.add.outer(gaps, gaps).ravel()
        return fixed_point(
            lambda t: scale * self.evaluate(integrals, t).rates,
            guess,
            tolerance,
            "the MP2 amplitudes",
        )


@hookimpl
def bivar_ansatz() -> type[Ansatz]:
    return TDOMP2

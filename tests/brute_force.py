"""Second quantisation as explicit matrices. It shares no algebra with the product."""

from itertools import combinations, product

import numpy as np
from scipy.linalg import expm


class FockSector:
    """The determinants of a layout, in the order that `Expansion` documents."""

    def __init__(self, layout):
        self.layout = layout
        self.sizes = [len(layout.span(spin)) for spin in range(len(layout.electrons))]
        self.starts = [0, self.sizes[0]]
        strings = [
            combinations(range(start, start + size), count)
            for start, size, count in zip(self.starts, self.sizes, layout.electrons, strict=False)
        ]
        determinants = [sum(parts, ()) for parts in product(*strings)]
        self.size = len(determinants)
        self.reference = np.eye(self.size)[0]
        number = {determinant: n for n, determinant in enumerate(determinants)}
        self.e = [np.zeros((size, size, self.size, self.size)) for size in self.sizes]
        for (spin, size), determinant in product(enumerate(self.sizes), determinants):
            for p, q in product(range(size), repeat=2):
                created, removed = self.starts[spin] + p, self.starts[spin] + q
                rest = [n for n in determinant if n != removed]
                if removed in determinant and created not in rest:
                    result = tuple(sorted([created, *rest]))
                    sign = (-1) ** (determinant.index(removed) + result.index(created))
                    self.e[spin][p, q, number[result], number[determinant]] = sign
        # c†_p c_q over pairs, summed over the spins that share a set.
        self.one = np.zeros((layout.pair_count, self.size, self.size))
        for spin, index in enumerate(layout.spin_sets):
            self.one[layout.pairs[index]] += self.e[spin].reshape(-1, self.size, self.size)

    def _contraction(self):
        """δ_qr [ps], as a tensor over three pairs."""
        p, q = self.layout.pair_rows
        first, second, third = np.ix_(*[range(len(p))] * 3)
        return (q[first] == p[second]) & (p[third] == p[first]) & (q[third] == q[second])

    def hamiltonian(self, h, u):
        effective = h - np.einsum("mn,mnk->k", u, self._contraction()) / 2
        pairs = np.sum(self.one @ np.tensordot(u, self.one, 1), axis=0)
        return np.tensordot(effective, self.one, 1) + pairs / 2

    def densities(self, bra, ket):
        one_body = bra @ self.one @ ket
        return one_body, (bra @ self.one) @ (self.one @ ket).T - self._contraction() @ one_body

    def cluster(self, operators, transposed=False):
        """The excitation operator with these spin blocks, or the de-excitation operator."""
        counts, frozen = self.layout.electrons, self.layout.frozen
        x = [e[n:, frozen:n] for e, n in zip(self.e, counts, strict=True)]
        total = sum(np.tensordot(t, e, 2) for t, e in zip(operators.singles, x, strict=True))
        for (s, t), block in operators.doubles.items():
            product_ = np.sum(x[s] @ np.tensordot(block, x[t], 2), axis=(0, 1))
            total = total + product_ / (4 if s == t else 1)
        for (s, t, u), block in operators.triples.items():
            last = np.tensordot(block, x[u], 2)
            product_ = np.sum(x[s] @ np.sum(x[t] @ last, axis=(2, 3)), axis=(0, 1))
            total = total + product_ / (36 if s == u else 4)
        return total.T if transposed else total

    def states(self, tau, lam):
        """⟨φ̃|(1 + Λ)e⁻ᵀ and eᵀ|φ⟩."""
        t, left = self.cluster(tau), np.eye(self.size) + self.cluster(lam, transposed=True)
        return self.reference @ left @ expm(-t), expm(t) @ self.reference

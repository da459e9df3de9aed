"""Integrals in real and complex orbitals, and FCIDUMP files of them."""

import numpy as np

from systems import molecule


def dump_of(h, u, electrons, orders, header=""):
    """A dump that omits zeros, and has one row for all the index orders that are given."""
    rows = [f"&FCI NORB={len(h)}, NELEC={electrons}, {header} /"]
    for index in np.argwhere(np.abs(u) > 1e-12):
        if tuple(index) == max(tuple(index[list(order)]) for order in orders):
            rows.append(f"{u[tuple(index)]:.14f} " + " ".join(map(str, index + 1)))
    rows += [f"{h[p, q]:.14f} {p + 1} {q + 1} 0 0" for p, q in np.argwhere(np.tril(h))]
    return "\n".join([*rows, "0.0 0 0 0 0"])


def helium(functions):
    """h and u of helium in cc-pVDZ, for combinations [Löwdin function, orbital]."""
    real = molecule("He 0 0 0", "cc-pvdz")
    bra, ket = functions.conj(), functions
    u = np.einsum("mnls,mp,nq,lr,st->pqrt", real.two_body(), bra, ket, bra, ket, optimize=True)
    return (bra.T @ real.one_body() @ ket).real, u.real


def helium_with_lz():
    functions = np.eye(5, dtype=complex)
    functions[2:4, 2:4] = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)
    return helium(functions)


def ring_in_momentum_space():
    """Five Hubbard sites with U = 4, and a twist that parts k from −k."""
    k = np.arange(5)
    p, q, r, s = np.ix_(k, k, k, k)
    return np.diag(-2 * np.cos(2 * np.pi * k / 5 + 0.2)), 0.8 * ((p - q + r - s) % 5 == 0)

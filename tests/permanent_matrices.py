"""Bosonic operators as plain matrices on all permanents, sharing no algebra with the ansätze."""

import itertools

import numpy as np


def occupations(particles, orbitals):
    """Every permanent, with ever more bosons outside the first orbital, then the first two, …"""
    found = itertools.combinations_with_replacement(range(orbitals), particles)
    counts = [tuple(each.count(p) for p in range(orbitals)) for each in found]
    return sorted(counts, reverse=True)


def hops(particles, orbitals):
    """b†_p b_q at [p, q, permanent, permanent]."""
    number = {n: j for j, n in enumerate(occupations(particles, orbitals))}
    result = np.zeros((orbitals, orbitals, len(number), len(number)))
    for (n, j), p, q in itertools.product(number.items(), range(orbitals), range(orbitals)):
        if n[q]:
            after = list(n)
            after[q] -= 1
            after[p] += 1
            result[p, q, number[tuple(after)], j] = np.sqrt(n[q] * after[p])
    return result


def pair_hops(one):
    """b†_p b†_r b_s b_q at [p, q, r, s, permanent, permanent], from the `hops`."""
    return one[:, :, None, None] @ one - np.einsum("qr,psij->pqrsij", np.eye(len(one)), one)


def hamiltonian(particles, h, u):
    one = hops(particles, len(h))
    return np.tensordot(h, one) + np.tensordot(u, pair_hops(one), 4) / 2

"""The compiled twin of `mesh`, for few orbitals on few points.

It also does the two large products in real arithmetic, with fewer multiplications:

- Orthonormal orbitals have conjugate products ρ_qp = ρ_pq*, so B_pq = Re ρ_pq + Im ρ_pq holds them
  all, as ρ_pq = c B_pq + c* B_qp with c = (1 + i)/2.
- For an independent bra, the symmetry of (pq|rs) needs two real products in place of four, and
  Γ W needs Gauss's three.
"""

import numpy as np

from bivar._base.arrays import Array, Operator
from bivar._base.compiled import compiled
from bivar._interaction.mesh import LocalMeanFields
from bivar._model.densities import CompactDensity, as_dense
from bivar._model.mean_fields import HeldField, MeanFields
from bivar._model.state import Orbitals

_MOST_PRODUCTS = 40_000


def local_mean_fields(orbitals: Orbitals, convolve: Operator) -> MeanFields:
    """The mean fields of a real, symmetric, local interaction, on a basis of points.

    `convolve` takes complex columns f[y, n] and returns Σ_y u(x, y) f[y, n] at [x, n].
    """
    small = orbitals.layout.pair_count * orbitals.ket.shape[1] < _MOST_PRODUCTS
    return (SmallLocalMeanFields if small else LocalMeanFields)(orbitals, convolve)


class SmallLocalMeanFields(MeanFields):
    any_statistics = True

    def __init__(self, orbitals: Orbitals, convolve: Operator) -> None:
        self.orbitals = orbitals
        self._convolve = convolve
        self._tensor: Array | None = None
        self._fields: Array | None = None
        self._planes: Array

    def tensor(self) -> Array:
        if self._tensor is None:
            orbitals, layout = self.orbitals, self.orbitals.layout
            if orbitals.independent_bra:
                products = _products(orbitals.bra, orbitals.ket, layout.pair_rows)
                fields = np.ascontiguousarray(self._convolve(products))
                self._tensor, self._planes = _complex_tensor(products, fields)
            else:
                real = _real_products(orbitals.ket, layout.pair_rows)
                self._planes = np.ascontiguousarray(self._convolve(real.view(complex))).view(float)
                self._tensor = _hermitian_tensor(real, self._planes, layout.flipped)
        return self._tensor

    def correlated(self, density: Array | CompactDensity) -> HeldField:
        self.tensor()
        layout = self.orbitals.layout
        if self.orbitals.independent_bra:
            potentials = _complex_potentials(as_dense(density), self._planes)
        else:
            potentials = _hermitian_potentials(as_dense(density), self._planes, layout.flipped)
        return lambda orbitals: _apply(potentials, orbitals.stack, layout.pair_rows)

    def fock(self, weights: Array) -> HeldField:
        orbitals, layout = self.orbitals, self.orbitals.layout
        if self._fields is None:
            products = _products(orbitals.bra, orbitals.ket, layout.pair_rows)
            self._fields = np.ascontiguousarray(self._convolve(products))
        fields = self._fields
        return lambda now: _fock(fields, now.stack, layout.pair_rows, layout.occupations, weights)


@compiled
def _products(bra: Array, ket: Array, pairs: Array) -> Array:
    """φ̃_p(x) φ_q(x) at [point, pair]."""
    products = np.empty((ket.shape[1], pairs.shape[1]), np.complex128)
    for n in range(pairs.shape[1]):
        left, right = bra[pairs[0, n]], ket[pairs[1, n]]
        for x in range(len(left)):
            products[x, n] = left[x] * right[x]
    return products


@compiled
def _real_products(ket: Array, pairs: Array) -> Array:
    """B at [point, pair], with a column of zeros if that makes their number even."""
    products = np.zeros((ket.shape[1], pairs.shape[1] + pairs.shape[1] % 2))
    for n in range(pairs.shape[1]):
        left, right = ket[pairs[0, n]], ket[pairs[1, n]]
        for x in range(len(left)):
            value = left[x].conjugate() * right[x]
            products[x, n] = value.real + value.imag
    return products


@compiled
def _hermitian_tensor(products: Array, fields: Array, flipped: Array) -> Array:
    real = np.dot(products.T, fields)
    tensor = np.empty((len(flipped), len(flipped)), np.complex128)
    for m in range(len(flipped)):
        row, other = real[m], real[flipped[m]]
        for n in range(len(flipped)):
            k = np.uint64(flipped[n])
            tensor[m, n] = complex(0.5 * (row[k] + other[n]), 0.5 * (row[n] - other[k]))
    return tensor


@compiled
def _hermitian_potentials(density: Array, fields: Array, flipped: Array) -> Array:
    """The real and imaginary parts of Σ_rs Γ_pqrs W_rs, at [part, pair, point]."""
    count = len(flipped)
    weights = np.zeros((2 * count, fields.shape[1]))
    for m in range(count):
        for n in range(count):
            a, b = density[m, n], density[m, np.uint64(flipped[n])]
            weights[m, n] = 0.5 * (a.real - a.imag + b.real + b.imag)
            weights[count + m, n] = 0.5 * (a.real + a.imag - b.real + b.imag)
    return np.dot(weights, fields.T).reshape(2, count, len(fields))


@compiled
def _complex_tensor(products: Array, fields: Array) -> tuple[Array, Array]:
    """(pq|rs), and planes that start with Re W − Im W, Im W and Re W."""
    points, count = products.shape
    planes = np.empty((5, points * count))
    rho, w = products.reshape(-1), fields.reshape(-1)
    for n in range(len(w)):
        planes[0, n], planes[1, n], planes[2, n] = w[n].real - w[n].imag, w[n].imag, w[n].real
    for n in range(len(w)):
        planes[3, n], planes[4, n] = rho[n].real + rho[n].imag, rho[n].real
    shaped = planes.reshape(5, points, count)
    first, second = np.dot(shaped[3].T, shaped[0]), np.dot(shaped[4].T, shaped[1])
    tensor = np.empty((count, count), np.complex128)
    for m in range(count):
        for n in range(m + 1):
            value = complex(0.5 * (first[m, n] + first[n, m]), second[m, n] + second[n, m])
            tensor[m, n] = tensor[n, m] = value
    return tensor, shaped


@compiled
def _complex_potentials(density: Array, planes: Array) -> Array:
    """The real and imaginary parts of Σ_rs Γ_pqrs W_rs, at [part, pair, point]."""
    count, points = len(density), planes.shape[1]
    weights = np.empty((3, count, count))
    for m in range(count):
        for n in range(count):
            a, b = density[m, n].real, density[m, n].imag
            weights[0, m, n], weights[1, m, n], weights[2, m, n] = a, a - b, a + b
    result = np.empty((3, count, points))
    for k in range(3):
        np.dot(weights[k].T, planes[k].T, result[k])  # Γ is symmetric, and BLAS is faster so.
    for m in range(count):
        for x in range(points):
            result[1, m, x] += result[0, m, x]
            result[2, m, x] -= result[0, m, x]
    return result[1:]


@compiled
def _apply(potentials: Array, stack: Array, pairs: Array) -> Array:
    """Σ_q M_pq(x) φ_q(x) and Σ_p φ̃_p(x) M_pq(x)."""
    result = np.zeros(stack.shape, np.complex128)
    for n in range(pairs.shape[1]):
        real, imaginary = potentials[0, n], potentials[1, n]
        for side in range(len(stack)):
            target, source = result[side, pairs[side, n]], stack[side, pairs[1 - side, n]]
            for x in range(len(real)):
                target[x] += complex(real[x], imaginary[x]) * source[x]
    return result


@compiled
def _fock(fields: Array, stack: Array, pairs: Array, occupations: Array, weights: Array) -> Array:
    """Σ_σ weights[σ, p] (J − K_σ) φ_p, from W at [point, pair]."""
    result = np.zeros(stack.shape, np.complex128)
    hartree = np.zeros(len(fields), np.complex128)
    for n in range(pairs.shape[1]):
        for spin in range(len(weights)):
            if pairs[0, n] == pairs[1, n] and occupations[spin, pairs[0, n]]:
                for x in range(len(fields)):
                    hartree[x] += fields[x, n]
            for side in range(len(stack)):
                i, p = pairs[side, n], pairs[1 - side, n]
                share = occupations[spin, i] * weights[spin, p]
                if share:
                    for x in range(len(fields)):
                        result[side, p, x] -= share * fields[x, n] * stack[side, i, x]
    for p in range(stack.shape[1]):
        weight = weights[0, p] + (weights[1, p] if len(weights) == 2 else 0.0)
        for side in range(len(stack)):
            for x in range(len(fields)):
                result[side, p, x] += weight * hartree[x] * stack[side, p, x]
    return result

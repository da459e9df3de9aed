"""How particles and orbitals are counted and stored."""

from functools import cached_property
from itertools import accumulate, pairwise

import attrs
import numpy as np

from bivar._base.arrays import Array


@attrs.frozen(cache_hash=True)
class Layout:
    """Electrons per spin species, and orbitals per set.

    Each spin has its own set of orbitals, unless the layout is restricted: then both share one.
    Within a set the frozen orbitals come first, then the other occupied ones, then the virtuals.
    Sets are stacked, so every orbital has one row number.

    One-body quantities are vectors over *pairs*: the (p, q) within each set, set after set, with q
    running fastest. Two-body quantities are matrices over pairs. Zeros due to spin are not stored.

    `labels`, if there are any, give each row a conserved, additive quantum number, such as m. A row
    then holds only the coefficients for its own label, so rows with different labels are orthogonal
    whatever their dot product, and must never be added. See `same_label`.

    With `bosons`, the particles are spinless: `electrons` holds their one count, there is one set,
    and the reference state has them all in its first orbital.
    """

    electrons: tuple[int, ...]
    sizes: tuple[int, ...]
    frozen: int = 0
    labels: tuple[int, ...] = ()
    bosons: bool = False

    @property
    def particles(self) -> int:
        """N, of all spins together."""
        return sum(self.electrons)

    @property
    def noun(self) -> str:
        """What a message calls the particles."""
        return "particles" if self.bosons else "electrons"

    @property
    def filled(self) -> tuple[int, ...]:
        """How many orbitals of each set the reference state occupies."""
        if self.bosons:
            return (1,)
        return (max(self.electrons),) if self.restricted else self.electrons

    @property
    def restricted(self) -> bool:
        """Whether two spins share one set."""
        return len(self.electrons) > len(self.sizes)

    @cached_property
    def spin_sets(self) -> tuple[int, ...]:
        """The set that holds each spin's orbitals."""
        return (0, 0) if self.restricted else tuple(range(len(self.sizes)))

    @cached_property
    def rows(self) -> tuple[slice, ...]:
        """Each set's rows."""
        return tuple(slice(*ends) for ends in pairwise([0, *accumulate(self.sizes)]))

    @cached_property
    def pairs(self) -> tuple[slice, ...]:
        """Each set's pairs."""
        ends = [0, *accumulate(size**2 for size in self.sizes)]
        return tuple(slice(*pair) for pair in pairwise(ends))

    @cached_property
    def pair_count(self) -> int:
        """The length of a vector over pairs."""
        return self.pairs[-1].stop

    @cached_property
    def pair_rows(self) -> Array:
        """The rows p and q of every pair, with shape (2, pairs)."""
        grids = [np.mgrid[rows, rows].reshape(2, -1) for rows in self.rows]
        return np.ascontiguousarray(np.hstack(grids))

    @cached_property
    def pair_positions(self) -> Array:
        """Where each pair stands in a flattened matrix over all rows."""
        return self.pair_rows[0] * sum(self.sizes) + self.pair_rows[1]

    @cached_property
    def flipped(self) -> Array:
        """The number of the pair (q, p), for each pair (p, q)."""
        return np.lexsort(self.pair_rows)

    @cached_property
    def occupations(self) -> Array:
        """The reference state's occupations at [spin, row]: 0 or 1, and for bosons 0 or N."""
        table = np.zeros((len(self.electrons), sum(self.sizes)))
        for spin, count in enumerate(self.electrons):
            orbitals, each = (1, count) if self.bosons else (count, 1)
            table[spin, self.span(spin, 0, orbitals)] = each
        return table

    @cached_property
    def same_label(self) -> Array:
        """True at [row, row] where two orbitals can overlap and mix. Without labels, all can."""
        labels = np.array(self.labels or (0,) * sum(self.sizes))
        return labels[:, None] == labels

    def span(self, spin: int, start: int = 0, stop: int | None = None) -> range:
        """The rows of a spin's orbitals `start` to `stop`."""
        rows = self.rows[self.spin_sets[spin]]
        return range(rows.start, rows.stop)[start:stop]

    def one_body_blocks(self, vector: Array) -> list[Array]:
        """Views [p, q] of a vector over pairs, one for each set."""
        return [vector[at].reshape(n, n) for at, n in zip(self.pairs, self.sizes, strict=True)]

    def one_body_view(self, vector: Array, p: range, q: range) -> Array:
        """The view [p, q] of a vector over pairs, for two ranges of rows."""
        index, p_part, q_part = self._locate(p, q)
        return self.one_body_blocks(vector)[index][p_part, q_part]

    def _locate(self, p: range, q: range) -> tuple[int, slice, slice]:
        """The set that holds two ranges of rows, and the ranges counted within it."""
        index = int(max(p.stop, q.stop) > self.sizes[0])
        first = self.rows[index].start
        return index, slice(p.start - first, p.stop - first), slice(q.start - first, q.stop - first)

    def two_body_block(self, matrix: Array, first: int, second: int) -> Array:
        """The view [p, q, r, s] of a matrix over pairs, for two sets."""
        m, n = self.sizes[first], self.sizes[second]
        return matrix[self.pairs[first], self.pairs[second]].reshape(m, m, n, n)

    def two_body_view(self, matrix: Array, spans: tuple[range, ...]) -> Array:
        """The view [p, q, r, s] of a matrix over pairs, for four ranges of rows."""
        (first, p, q), (second, r, s) = self._locate(*spans[:2]), self._locate(*spans[2:])
        return self.two_body_block(matrix, first, second)[p, q, r, s]

    def unrestricted(self) -> "Layout":
        """The same counts with a set for each spin."""
        sizes = tuple(self.sizes[s] for s in self.spin_sets)
        labels = tuple(label for s in self.spin_sets for label in self.labels[self.rows[s]])
        return attrs.evolve(self, sizes=sizes, labels=labels)

"""Between cluster amplitudes and determinants, and between layouts."""

import numpy as np

from bivar.plugin import Array, Expansion, InputError, Layout, State
from bivar_plugins.ansatz.cluster.packing import Operators, single_shapes, spin_pairs
from bivar_plugins.ansatz.determinants.action import act
from bivar_plugins.ansatz.determinants.space import Space, active_space

_MOST_DETERMINANTS = 4_000_000


def _excitation_spans(layout: Layout, *spins: int) -> tuple[range, ...]:
    counts = layout.electrons
    return tuple(
        r for s in spins for r in (layout.span(s, counts[s]), layout.span(s, 0, counts[s]))
    )


def _as_operator(layout: Layout, operators: Operators) -> tuple[Array, Array]:
    """The h and u whose Hamiltonian is the excitation operator with these amplitudes."""
    h = np.zeros(layout.pair_count, complex)
    half = np.zeros((layout.pair_count,) * 2, complex)
    for spin, block in enumerate(operators.singles):
        layout.one_body_view(h, *_excitation_spans(layout, spin))[...] = block
    for (s, t), block in operators.doubles.items():
        layout.two_body_view(half, _excitation_spans(layout, s, t))[...] = block / (
            4 if s == t else 1
        )
    return h, half + half.T


def _exponential(space: Space, h: Array, u: Array, vector: Array) -> Array:
    total = term = vector
    for power in range(1, sum(space.layout.electrons) + 1):
        term = act(space, h, u, None, term).image / power
        total = total + term
    return total


def expanded(state: State, inactive: int, tau: Operators, lam: Operators) -> Expansion:
    """eᵀ|φ⟩ and ⟨φ̃|(1 + Λ) e⁻ᵀ in determinants."""
    space = active_space(state.layout.unrestricted(), inactive)
    layout, count = space.layout, space.shape[0] * space.shape[1]
    if count > _MOST_DETERMINANTS:
        raise InputError(
            f"this needs the coupled-cluster state in {count:.1e} determinants, above the limit of "
            f"{_MOST_DETERMINANTS:.0e}. Do without it, or use fixed orbitals (tdccsd)."
        )
    h, u = _as_operator(layout, tau)
    reference = space.reference()
    left = reference + act(space, *_as_operator(layout, lam), None, reference).image
    flipped = layout.flipped
    bra = _exponential(space, -h[flipped], -u[np.ix_(flipped, flipped)], left)
    ket = _exponential(space, h, u, reference)
    return Expansion(
        state.orbitals, ket * np.exp(state.phase), bra * np.exp(-state.phase), inactive
    )


def extracted(expansion: Expansion) -> tuple[Operators, Operators]:
    """T and Λ through doubles, from an expansion in Brueckner orbitals.

    Through the untruncated T, λ_μ = ⟨Ψ̃|X_μ|Ψ⟩, which is an element of a density matrix.
    """
    space = active_space(expansion.orbitals.layout.unrestricted(), expansion.inactive)
    layout = space.layout
    ket = expansion.ket
    _, one_body, two_body = act(space, None, None, expansion.bra, ket)
    transition = act(space, None, None, space.reference(), ket / ket[0, 0]).two_body
    l1 = [layout.one_body_view(one_body[s], *_excitation_spans(layout, s)) for s in space.spins]
    t2, l2 = {}, {}
    for spins in spin_pairs(layout):
        a, i, b, j = _excitation_spans(layout, *spins)
        l2[spins] = layout.two_body_view(two_body, (a, i, b, j))
        t2[spins] = layout.two_body_view(transition, (i, a, j, b)).transpose(1, 0, 3, 2)
    return Operators([np.zeros_like(block) for block in l1], t2), Operators(l1, l2)


def padded(operators: Operators, old: Layout, new: Layout) -> Operators:
    """The amplitudes with zeros for new electrons, new virtuals and orbitals no longer frozen."""
    shapes = single_shapes(new)

    def pad(block: Array | None, *spins: int) -> Array:
        result = np.zeros([n for spin in spins for n in shapes[spin]], complex)
        if block is not None:
            starts = (0, old.frozen - new.frozen) * len(spins)
            result[tuple(slice(s, s + n) for s, n in zip(starts, block.shape, strict=True))] = block
        return result

    singles = dict(enumerate(operators.singles))
    return Operators(
        [pad(singles.get(spin), spin) for spin in range(len(shapes))],
        {spins: pad(operators.doubles.get(spins), *spins) for spins in spin_pairs(new)},
    )

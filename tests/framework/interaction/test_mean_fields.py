"""Every tuned form of the mean fields against plain sums over the whole tensor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bivar._base import long_rows
from bivar._interaction import matrix_stack
from bivar._interaction.factors import FactoredInteraction
from bivar._interaction.mesh import LocalMeanFields
from bivar._interaction.small_mesh import SmallLocalMeanFields
from bivar._model.densities import DeterminantDensity
from bivar.plugin import BlockDensity, InteractionTensor, Ladder, Layout, Orbitals, contract
from systems import complex_noise, random_orbitals

SIZE = 9
LAYOUTS = [Layout((2, 2), (5,)), Layout((2, 1), (3,)), Layout((2, 1), (4, 7)), Layout((3,), (3,))]
LAYOUTS += [Layout((2, 2), (9,))]


STORED = ["real tensor", "adapted tensor", "fourfold tensor", "complex tensor"]
STORED += ["real factors", "complex factors"]


def stored_interaction(kind, random):
    """Integrals from random factors. Those of the adapted tensor each keep one of four irreps."""
    factors = complex_noise(random, 40, SIZE, SIZE) / 8
    factors = factors + factors.conj().mT
    if "complex" not in kind:
        factors = factors.real if "fourfold" not in kind else 1j * factors.imag
    irreps, (first, second) = np.arange(SIZE) % 4, np.tril_indices(SIZE)
    if "adapted" in kind:
        factors = factors * ((irreps[:, None] ^ irreps) == np.arange(40)[:, None, None] % 4)
    u = np.einsum("Kmn,Kls->mnls", factors, factors)
    if "factors" in kind:
        return FactoredInteraction(factors[:, first, second] if "real" in kind else factors), u
    if "adapted" not in kind:
        return InteractionTensor(u if "complex" in kind else u.real), u
    frame = np.linalg.qr(random.standard_normal((SIZE, SIZE)))[0]
    rotated = frame.T @ factors @ frame
    tensor = InteractionTensor(u[first, second][:, first, second], frame=frame, irreps=irreps)
    return tensor, np.einsum("Kmn,Kls->mnls", rotated, rotated)


@pytest.fixture(
    params=["small", "local", *STORED, "real tensor in chunks", "real factors in chunks"]
)
def interaction(request, random, monkeypatch):
    """A function that makes mean fields, and the integrals (μν|λσ) behind it."""
    if "chunks" in request.param:
        monkeypatch.setattr(matrix_stack, "_CHUNK_BYTES", 1500)
        monkeypatch.setattr(matrix_stack, "_UNPACKED_BYTES", 0)
    if request.param not in ("small", "local"):
        stored, u = stored_interaction(request.param, random)
        return stored.mean_fields, u
    monkeypatch.setattr(long_rows, "_SLICE", 4)
    kernel = random.standard_normal((SIZE, SIZE))
    kernel, unit = kernel + kernel.T, np.eye(SIZE)
    cls = SmallLocalMeanFields if request.param == "small" else LocalMeanFields
    return lambda orbitals: cls(orbitals, kernel.__matmul__), np.einsum(
        "mn,ml,ls->mnls", unit, kernel, unit
    )


def plain(u, orbitals, density):
    p, q = orbitals.layout.pair_rows
    bra, ket = orbitals.bra, orbitals.ket
    fields = np.einsum("mnls,Ql,Qs->Qmn", u, bra[p], ket[q])
    potentials, forces = np.tensordot(density, fields, 1), np.zeros((2, *ket.shape), complex)
    np.add.at(forces[0], p, np.einsum("Pmn,Pn->Pm", potentials, ket[q]))
    np.add.at(forces[1], q, np.einsum("Pm,Pmn->Pn", bra[p], potentials))
    return np.einsum("Pm,Qmn,Pn->PQ", bra[p], fields, ket[q]), forces[: len(orbitals.stack)]


@pytest.mark.parametrize("independent_bra", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_integrals_and_forces(random, interaction, layout, independent_bra):
    make, u = interaction
    orbitals = random_orbitals(random, layout, SIZE, independent_bra)
    dense = complex_noise(random, layout.pair_count, layout.pair_count)
    last = len(layout.electrons) - 1
    o, v, other = layout.span(0, 0, 2), layout.span(0, 1), layout.span(last, 1)
    blocks = {
        spans: complex_noise(random, *map(len, spans))
        for spans in [(o, v, o, v), (v, o, other, other), (o, o, o, v), (v, v, other, other)]
    }
    left, right = complex_noise(random, 2, len(v), len(other), 3)
    ladder = Ladder((v, v, other, other), left, right)
    for density in (
        dense + dense.T,
        BlockDensity(layout, blocks, [ladder]),
        DeterminantDensity(layout),
    ):
        tensor, forces = plain(
            u, orbitals, density if isinstance(density, np.ndarray) else density.dense()
        )
        assert_allclose(make(orbitals).forces(density)(orbitals), forces, atol=1e-10)
    fields = make(orbitals)
    for spans in blocks:
        assert_allclose(fields.block(spans), layout.two_body_view(tensor, spans), atol=1e-11)
    block = layout.two_body_view(tensor, ladder.spans)
    assert_allclose(
        fields.ladder(ladder.spans, right), np.einsum("pqrs,qsn->prn", block, right), atol=1e-11
    )
    from_left = fields.ladder(ladder.spans, left, from_left=True)
    assert_allclose(from_left, np.einsum("pqrs,prn->qsn", block, left), atol=1e-11)
    assert_allclose(fields.tensor(), tensor, atol=1e-11)


@pytest.mark.parametrize("independent_bra", [False, True])
@pytest.mark.parametrize("layout", [Layout((2, 2), (9,)), Layout((2, 1), (4, 7), 1)], ids=str)
def test_forces_that_are_needed_only_for_rotations(random, interaction, layout, independent_bra):
    make, u = interaction
    orbitals = random_orbitals(random, layout, SIZE, independent_bra)
    orbitals = Orbitals(
        layout, orbitals.stack + 0.02 * complex_noise(random, *orbitals.stack.shape)
    )
    o, v, other = layout.span(0, 0, 2), layout.span(0, 2), layout.span(1, layout.electrons[1])
    blocks = {
        spans: complex_noise(random, *map(len, spans))
        for spans in [(o, v, o, v), (v, o, other, other), (layout.span(0), o, o, v)]
    }
    ladder = Ladder((v, v, other, other), *complex_noise(random, 2, len(v), len(other), 3))
    density = BlockDensity(layout, blocks, [ladder], rotations_only=True)
    errors = make(orbitals).forces(density)(orbitals) - plain(u, orbitals, density.dense())[1]
    for error, dual in zip(errors, (orbitals.bra, orbitals.ket), strict=False):
        for spin, count in enumerate(layout.electrons):
            occupied = layout.span(spin, 0, count)
            assert_allclose(error[occupied], 0, atol=1e-10)
            assert_allclose(error[layout.span(spin)] @ dual[occupied].T, 0, atol=1e-10)


@pytest.mark.parametrize("kind", ["real tensor", "real factors"])
def test_forces_that_are_needed_only_for_excitations(random, kind):
    (stored, u), layout = stored_interaction(kind, random), Layout((3, 3), (9,), 1)
    orbitals = random_orbitals(random, layout, SIZE)
    f, o, v, c = range(1), range(1, 3), range(3, 9), range(1, 9)
    blocks = {
        spans: complex_noise(random, *map(len, spans))
        for spans in [(v, o, v, o), (o, o, v, v), (v, o, o, v), (v, f, f, v), (o, o, o, v)]
    }
    ladder = Ladder((c, v, c, v), complex_noise(random, 8, 8, 3), complex_noise(random, 6, 6, 3))
    density = BlockDensity(layout, blocks, [ladder], excitations_only=True, rotations_only=True)
    found = stored.mean_fields(orbitals).forces(density)(orbitals)
    on_bras, on_kets = found - plain(u, orbitals, density.dense())[1]
    assert_allclose(on_bras[v] @ orbitals.bra[:3].T, 0, atol=1e-10)
    assert_allclose(on_kets[:3], 0, atol=1e-10)


def test_the_fock_operator_on_virtuals(random, interaction):
    make, u = interaction
    orbitals = random_orbitals(random, Layout((2, 2), (6,)), SIZE)
    density = orbitals.bra[:2].T @ orbitals.ket[:2]
    field = 2 * np.einsum("mnls,ls->mn", u, density) - np.einsum("mnls,ln->ms", u, density)
    expected = [orbitals.ket @ field.T, orbitals.bra @ field]
    assert_allclose(make(orbitals).reference_field()(orbitals), expected, atol=1e-11)


@pytest.mark.parametrize(
    "spec", ["aibj,bjkc->aikc", "aibj,cbd->djcia", "aibj,->aibj", "aibj,jbia->"]
)
def test_contract_is_einsum(random, spec):
    sizes = dict(zip("aibjkcd", (2, 3, 4, 5, 2, 3, 4), strict=True))
    arrays = [
        np.asarray(complex_noise(random, *(sizes[n] for n in part)))
        for part in spec.split("->")[0].split(",")
    ]
    assert_allclose(contract(spec, *arrays), np.einsum(spec, *arrays), atol=1e-12)

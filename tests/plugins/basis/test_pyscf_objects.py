"""A PySCF object keeps its Hamiltonian, as it was when it was given."""

import attrs
import numpy as np
import pytest
from pyscf import cc, gto, qmmm, scf

import bivar
from systems import ground_energy


def mole(atoms="Li 0 0 0; H 0 0 3", **more):
    return gto.M(atom=atoms, unit="bohr", basis="sto-3g", verbose=0, **more)


def given(pyscf_object):
    return bivar.basis("gaussian", molecule=pyscf_object)


def with_charges(mean_field):
    return qmmm.mm_charge(mean_field, [[0, 3, 4], [2, 0, -4]], [0.5, -0.8], unit="bohr")


def with_field(mean_field):
    h = mean_field.get_hcore() + 0.01 * mean_field.mol.intor("int1e_r")[2]
    mean_field.get_hcore = lambda *_: h
    return mean_field


@pytest.mark.parametrize(
    ("alter", "has_momentum"), [(scf.sfx2c1e, False), (with_charges, True), (with_field, False)]
)
def test_an_altered_hamiltonian_is_kept(alter, has_momentum):
    hf = alter(scf.RHF(mole())).run(conv_tol=1e-12)
    assert abs(hf.e_tot - scf.RHF(mole()).kernel()) > 1e-4
    basis = attrs.evolve(given(cc.CCSD(hf)), linear_dependence=1e-7)
    assert ground_energy(basis, "tdhf") == pytest.approx(hf.e_tot, abs=1e-9)
    assert basis.force is None and (basis.momentum is not None) == has_momentum


def test_a_plain_mean_field_loses_nothing(caplog):
    for method in (scf.RHF, scf.UHF, scf.GHF):
        assert given(method(mole()).run()).force is not None
    assert not caplog.text


def test_the_electrons_of_a_mean_field_are_kept():
    assert given(scf.UHF(mole()).set(nelec=(2, 1))).electrons == (2, 1)


@pytest.mark.parametrize("wrap", [lambda molecule: molecule, scf.RHF, lambda m: scf.RHF(m).x2c()])
def test_a_scan_keeps_each_geometry(wrap):
    molecule, lengths = mole(), (2.5, 3.0, 3.5)
    bases = [given(wrap(molecule.set_geom_(f"Li 0 0 0; H 0 0 {r}", unit="bohr"))) for r in lengths]
    for basis, r in zip(bases, lengths, strict=True):
        fresh = given(wrap(mole(f"Li 0 0 0; H 0 0 {r}")))
        assert basis.constant == pytest.approx(3 / r)
        np.testing.assert_allclose(basis.one_body(), fresh.one_body(), atol=1e-10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scf.RHF(mole()).ddCOSMO(), "solvent"),
        (lambda: scf.GHF(mole()).x2c1e(), "acts on spin"),
        (lambda: scf.DHF(mole()), "acts on spin"),
        (lambda: scf.RHF(gto.M(verbose=0)), "no basis functions"),
        (lambda: scf.RHF(mole()).set(get_ovlp=lambda *_: np.eye(6)), "overlap"),
    ],
)
def test_what_cannot_be_kept_is_refused(make, message):
    with pytest.raises(bivar.InputError, match=message):
        given(make())


def test_what_is_not_used_is_named(caplog):
    given(scf.RHF(mole()).density_fit())
    given(scf.RHF(mole()).set(_eri=np.zeros((6,) * 4)))
    assert "density fitting" in caplog.text and "_eri" in caplog.text

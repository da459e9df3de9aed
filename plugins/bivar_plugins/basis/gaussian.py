"""Gaussian basis sets, with integrals from PySCF."""

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from bivar.plugin import (
    Array,
    Function,
    InputError,
    Operator,
    TextFile,
    evaluate,
    hookimpl,
    options,
)
from bivar_plugins.basis import molecules
from bivar_plugins.basis.core_potential import CorePotential
from bivar_plugins.basis.finite import FiniteBasis, as_operator, as_operators
from bivar_plugins.basis.geometry import read_atoms
from bivar_plugins.basis.pyscf_objects import AlteredMolecule, read_molecule
from bivar_plugins.basis.xyz import Geometry, read_xyz


@attrs.frozen(kw_only=True, eq=False)
class Gaussian(FiniteBasis):
    """A molecule in an orthonormalised Gaussian basis set. It is never moved or rotated."""

    name = "gaussian"

    set: str | None = options.option(
        molecules.read_set_name, "the basis set, such as cc-pvdz", None
    )
    atoms: str | None = options.option(options.text, 'such as "Li 0 0 0; H 0 0 3.08"', None)
    xyz: TextFile | None = options.option(options.text_file, "an XYZ file, in place of atoms", None)
    unit: str | None = options.option(
        options.choice("bohr", "angstrom"),
        "bohr or angstrom; an XYZ file defaults to its own, or angstrom",
        None,
    )
    molecule: Any = options.option(
        read_molecule, "from Python: a PySCF object, in place of all the above", None
    )
    linear_dependence: float = options.option(
        options.positive, "combinations whose overlap eigenvalue is below this are dropped", 1e-6
    )
    cartesian: bool | None = options.option(
        options.flag, "true for six d and ten f functions; default: five and seven", None
    )

    def __attrs_post_init__(self) -> None:
        if sum(source is not None for source in (self.atoms, self.xyz, self.molecule)) != 1:
            raise InputError("give exactly one of system.atoms, system.xyz and molecule.")
        if self.molecule is not None and (self.set or self.unit or self.cartesian is not None):
            raise InputError("a PySCF molecule brings its own set and unit, and cart. Remove them.")
        if self.molecule is None and self.set is None:
            raise InputError("basis.set is missing. Add it, for example set = 'cc-pvdz'.")
        if self.atoms is not None and self.unit is None:
            raise InputError(
                "system.unit is missing. Say whether atoms are in 'bohr' or 'angstrom'."
            )

    @classmethod
    def example(cls) -> "Gaussian":
        molecules.pyscf()
        return cls(atoms="H 0 0 0; H 0 0 1.6; H 0 0.3 3.9; H 0.2 0 5.4", unit="bohr", set="6-31g")

    @cached_property
    def _geometry(self) -> Geometry:
        if self.xyz:
            return read_xyz(self.xyz, self.unit, molecules.atomic_numbers())
        return Geometry(read_atoms(self.atoms or ""), self.unit or "")

    @cached_property
    def _molecule(self) -> Any:
        if self.molecule is not None:
            return self._altered.mol if self._altered else self.molecule
        atoms, unit, _ = self._geometry
        return molecules.built(atoms, unit, self.set or "", self.cartesian)

    @property
    def _altered(self) -> AlteredMolecule | None:
        return self.molecule if isinstance(self.molecule, AlteredMolecule) else None

    @cached_property
    def _functions(self) -> Array:
        """The orthonormal functions at [Gaussian, function].

        They do not depend on how LAPACK picks eigenvectors, so a saved state means the same on
        any machine.
        """
        values, vectors = np.linalg.eigh(self._molecule.intor("int1e_ovlp"))
        kept = values > self.linear_dependence
        if not kept.any():
            raise InputError("basis.linear_dependence leaves no function. Lower it.")
        values, vectors = values[kept], vectors[:, kept]
        fixed = np.random.RandomState(0)  # NumPy promises never to change this stream.
        frame = np.eye(len(kept)) if kept.all() else fixed.random(vectors.shape)
        left, _, right = np.linalg.svd(vectors.T @ frame)
        return (vectors / np.sqrt(values)) @ (left @ right)

    def _in_basis(self, matrices: Array) -> Array:
        return self._functions.T @ matrices @ self._functions

    @property
    def size(self) -> int:
        return self._functions.shape[1]

    @property
    def constant(self) -> float:
        return self._altered.constant if self._altered else float(self._molecule.energy_nuc())

    @cached_property
    def electrons(self) -> tuple[int, int]:
        if self.xyz and (comment := self._geometry.comment):
            return comment.electrons(int(self._molecule.nelectron))
        return int(max(self._molecule.nelec)), int(min(self._molecule.nelec))

    def one_body(self) -> Array:
        if self._altered:
            return self._in_basis(self._altered.h)
        return self._in_basis(molecules.pyscf().scf.hf.get_hcore(self._molecule))

    def two_body(self) -> Array:
        ao2mo = molecules.pyscf().ao2mo
        packed = ao2mo.incore.full(self._molecule.intor("int2e", aosym="s8"), self._functions)
        return ao2mo.restore(1, ao2mo.restore(8, packed, self.size), self.size)

    @cached_property
    def position(self) -> tuple[Operator, ...] | None:
        with self._molecule.with_common_origin((0, 0, 0)):
            return as_operators(self._in_basis(self._molecule.intor("int1e_r")))

    @cached_property
    def momentum(self) -> tuple[Operator, ...] | None:
        """i[h, r] = p + i[V, r], with V the core potentials. None where h has other parts."""
        if self._molecule._pseudo or (self._altered and not self._altered.local):
            return None
        p = 1j * self._in_basis(self._molecule.intor("int1e_ipovlp"))
        return as_operators(p + self._cores.commutator() if self._cores else p)

    @cached_property
    def _cores(self) -> CorePotential | None:
        return CorePotential(self._molecule, self._functions) if self._molecule.has_ecp() else None

    def gauge_remainder(self, shift: Array) -> Operator | None:
        return as_operator(self._cores.remainder(shift)) if self._cores else None

    def gauge_remainder_gradient(self, shift: Array) -> tuple[Operator, ...] | None:
        return as_operators(self._cores.remainder_gradient(shift)) if self._cores else None

    @cached_property
    def force(self) -> tuple[Operator, ...] | None:
        """⟨μ|−∇V|ν⟩ = ⟨∇μ|V|ν⟩ + ⟨μ|V|∇ν⟩."""
        if self._molecule.has_ecp() or self._altered:
            return None
        half = self._in_basis(self._molecule.intor("int1e_ipnuc"))
        return as_operators(half + half.mT)

    @cached_property
    def space(self) -> "_Quadrature":
        return _Quadrature(self._molecule, self._functions)

    def first_guess(self) -> Operator:
        """The Fock operator of the superposed atoms' densities."""
        hf = molecules.pyscf().scf.hf
        with warnings.catch_warnings(action="ignore"):
            density = hf.init_guess_by_minao(self._molecule)
        return as_operator(self.one_body() + self._in_basis(hf.get_veff(self._molecule, density)))

    def report(self) -> dict[str, float | int | str]:
        dropped = len(self._functions) - self.size
        return {"dropped_functions": dropped} if dropped else {}


@attrs.frozen(eq=False)
class _Quadrature:
    """Functions of position, integrated on PySCF's molecular grid."""

    molecule: Any
    functions: Array

    @cached_property
    def _samples(self) -> tuple[dict[str, Array], Array, Array]:
        from pyscf.dft import gen_grid

        grid = gen_grid.Grids(self.molecule).set(level=4, verbose=0).build()
        values = self.molecule.eval_gto("GTOval", grid.coords) @ self.functions
        return dict(zip("xyz", grid.coords.T, strict=True)), grid.weights, values

    def orbital(self, function: Function, label: str) -> Array:
        points, weights, values = self._samples
        return (weights * evaluate(function, label, points, real=False)) @ values

    def potential(self, function: Function, label: str, time: float) -> Operator:
        points, weights, values = self._samples
        return as_operator(
            (values.T * (weights * evaluate(function, label, points | {"t": time}))) @ values
        )


@hookimpl
def bivar_basis() -> type[Gaussian]:
    return Gaussian

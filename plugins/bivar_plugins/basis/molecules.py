"""PySCF molecules, from atoms and the name of a basis set."""

import os
import re
import warnings
from typing import Any

import numpy as np

from bivar.plugin import InputError, options
from bivar_plugins.basis.geometry import Atom

_MISSING = (RuntimeError, LookupError, OSError, ValueError, TypeError)
_POTENTIALS = {
    r"(ccecp(?:28|36|he|reg)?).+": r"\1",
    r"bfd.+": "bfd",
    r"(?:aug)?ccp(?:wc)?v(.)zpp": r"ccpv\1zpp",
}
"""Families of sets whose core potentials PySCF keeps under another name."""


def pyscf() -> Any:
    try:
        import pyscf.ao2mo
        import pyscf.gto
        import pyscf.scf
    except ImportError:
        raise InputError(
            "the gaussian basis needs PySCF. Install it with: python -m pip install pyscf"
        ) from None
    return pyscf


def read_set_name(value: Any) -> str:
    # PySCF would also take a file or a whole table here, and evaluate parts of it as Python.
    name = options.text(value).lower()
    if not re.fullmatch(r"[\w+*(), -]{1,40}", name, re.ASCII) or os.path.isfile(name):
        raise options.expected(
            "the name of a basis set, such as 'cc-pvdz', that is not a file", value
        )
    return name


def read_molecule(value: Any) -> Any:
    molecule = getattr(value, "mol", value)
    if not isinstance(molecule, pyscf().gto.Mole):
        raise options.expected("a PySCF Mole or mean-field object", value)
    return molecule


def built(atoms: list[Atom], unit: str, name: str) -> Any:
    """The neutral molecule, with the core potentials that its set was made for."""
    numbered = {str(z): symbol for z, symbol in enumerate(pyscf().data.elements.ELEMENTS) if z}
    atoms = [(numbered.get(symbol, symbol), position) for symbol, position in atoms]
    symbols = sorted({symbol for symbol, _ in atoms})
    for symbol in symbols:
        if symbol not in numbered.values():
            raise InputError(f"'{symbol}' among the atoms is not an element. Check its symbol.")
    gto, potential = pyscf().gto, _potential_name(name)
    with warnings.catch_warnings(action="ignore"):
        cores = {symbol: potential for symbol in symbols if _has_potential(potential, symbol)}
        try:
            molecule = gto.M(atom=atoms, unit=unit, basis=name, ecp=cores, spin=None, verbose=0)
        except _MISSING:
            hint = str(options.unknown("basis.set", name, gto.basis.ALIAS)).partition(" Choose")[0]
            raise InputError(
                f"{hint} PySCF has no such set for all of {', '.join(symbols)}."
            ) from None
    for symbol in symbols:
        if symbol not in cores and (name.startswith("gth") or not _holds_core(name, symbol)):
            raise InputError(
                f"basis.set '{name}' has no functions for the core of {symbol}, and no core "
                "potential to go with it. Choose another set, or from Python give a PySCF molecule."
            )
    return molecule


def _potential_name(name: str) -> str:
    bare = re.sub("[-_ ]", "", name)
    for family, potential in _POTENTIALS.items():
        if found := re.fullmatch(family, bare):
            return found.expand(potential)
    return name


def _has_potential(name: str, symbol: str) -> bool:
    try:
        return bool(pyscf().gto.basis.load_ecp(name, symbol))
    except _MISSING:
        return False


def _holds_core(name: str, symbol: str) -> bool:
    """Whether the set gives most of the 1s energy −Z²/2 of the bare nucleus."""
    atom = pyscf().gto.M(atom=[(symbol, (0, 0, 0))], basis=name, spin=None, verbose=0)
    values, vectors = np.linalg.eigh(atom.intor("int1e_ovlp"))
    functions = vectors[:, values > 1e-8] / np.sqrt(values[values > 1e-8])
    lowest = np.linalg.eigvalsh(functions.T @ pyscf().scf.hf.get_hcore(atom) @ functions)[0]
    return bool(lowest < -0.75 * atom.atom_charge(0) ** 2 / 2)

"""Reading atoms from text and from XYZ files."""

import math
import re
from itertools import combinations

from bivar.plugin import InputError, TextFile

Atom = tuple[str, tuple[float, ...]]
"""A symbol, or an atomic number as text, and three coordinates."""

_SYMBOL = re.compile(r"([A-Za-z]{1,2})\d*|(\d{1,3})", re.ASCII)


def _atom(line: str, where: str, *, further_columns: bool) -> Atom:
    words = line.split()
    if len(words) < 4 or any(word.endswith(",") for word in words):
        words = line.replace(",", " ").split()
    symbol = _SYMBOL.fullmatch(words[0]) if words else None
    try:
        position = tuple(float(word.lower().replace("d", "e")) for word in words[1:4])
    except ValueError:
        position = ()
    valid = len(position) == 3 and all(abs(x) < 1e8 for x in position)
    if not (symbol and valid and (further_columns or len(words) == 4)):
        raise InputError(
            f"{where}: expected an element and three coordinates with decimal points, as in "
            f"'H 0 0 0.74', got {line.strip()[:60]!r}."
        )
    return (symbol[1] or symbol[2]).capitalize(), position


def _distinct(atoms: list[Atom], where: str) -> list[Atom]:
    if not atoms:
        raise InputError(f"{where}: there are no atoms.")
    for (m, first), (n, second) in combinations(enumerate(atoms, start=1), 2):
        if math.dist(first[1], second[1]) < 1e-4:
            raise InputError(f"{where}: atoms {m} and {n} are in the same place. Move one.")
    return atoms


def read_atoms(text: str) -> list[Atom]:
    """Atoms separated by semicolons or line ends."""
    lines = [line for line in re.split("[;\n]", text) if line.strip()]
    return _distinct(
        [_atom(line, "system.atoms", further_columns=False) for line in lines], "system.atoms"
    )


def read_xyz(file: TextFile) -> list[Atom]:
    """A count, a comment line, and that many atoms."""
    lines = list(enumerate(file.text.split("\n"), start=1))
    while lines and not lines[0][1].strip():
        lines.pop(0)
    if not lines or not re.fullmatch("[0-9]{1,6}", lines[0][1].strip()):
        raise InputError(f"{file.name}: an XYZ file starts with the number of atoms.")
    count, rows = int(lines[0][1]), [(n, line) for n, line in lines[2:] if line.strip()]
    if len(rows) != count:
        raise InputError(
            f"{file.name}: it announces {count} atoms, but {len(rows)} lines follow the comment "
            "line. Give one whole geometry."
        )
    atoms = [_atom(line, f"{file.name}, line {n}", further_columns=True) for n, line in rows]
    return _distinct(atoms, file.name)

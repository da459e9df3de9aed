"""Reading FCIDUMP files: a Fortran namelist, then rows of a value and four indices."""

import math
import re
from typing import NamedTuple, NoReturn

import numpy as np

from bivar.plugin import Array, InputError, TextFile

_START = re.compile(r"\s*[&$]\s*FCI\b", re.IGNORECASE)
_END = re.compile(r"[&$]\s*END\b|/|\$", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z]\w*)\s*(?:\(\s*\d+\s*\)\s*)?=")
_COMMENT = re.compile(r"[!#][^\n]*")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([-+]?\d+)|([-+]\d+))?", re.ASCII)
_FALSE = ("0", "F", "FALSE")
_REFUSED = {
    "UHF": "an unrestricted",
    "IUHF": "an unrestricted",
    "TREL": "a relativistic",
    "COMPLEX": "a complex",
}


class Header(NamedTuple):
    orbitals: int
    electrons: tuple[int, int]
    symmetry: int | None
    body: str
    first_line: int


class Dump(NamedTuple):
    h: Array
    u: Array
    constant: float | None


def _fail(file: TextFile, line: int | None, reason: str) -> NoReturn:
    raise InputError(f"{file.name}{f', line {line}' if line else ''}: {reason}")


def read_header(file: TextFile) -> Header:
    text = _COMMENT.sub("", file.text).upper()
    start = _START.match(text)
    end = _END.search(text, start.end()) if start else None
    if start is None or end is None:
        _fail(file, None, "an FCIDUMP starts with a header from '&FCI' to '&END' or '/'.")
    pieces = _KEY.split(text[start.end() : end.start()])
    values = {
        key: [word.split("*")[-1].strip(".") for word in value.replace(",", " ").split()]
        for key, value in zip(pieces[1::2], pieces[2::2], strict=True)
    }
    for key, kind in _REFUSED.items():
        if any(word not in _FALSE for word in values.get(key, [])):
            _fail(file, None, f"this is {kind} dump ({key}). Write a real, restricted one.")

    def whole(key: str, default: int | None = None) -> int:
        words = values.get(key, [] if default is None else [str(default)])
        if len(words) != 1 or not re.fullmatch(r"[-+]?[0-9]{1,6}", words[0]):
            _fail(file, None, f"the header needs one whole number for {key}.")
        return int(words[0])

    size, count = whole("NORB"), whole("NELEC")
    excess = abs(whole("MS2", count % 2))
    up, down = (count + excess) // 2, (count - excess) // 2
    if up + down != count or down < 0 or not 0 < up <= size:
        _fail(file, None, f"NELEC = {count} and MS2 = {excess} do not fit NORB = {size}.")
    line = text.count("\n", 0, end.end()) + 1
    return Header(size, (up, down), whole("PERMSYM", 0) or None, text[end.end() :], line)


def _rows(file: TextFile, header: Header) -> tuple[Array, Array, Array]:
    """The value, the four indices and the line number of each row."""
    values, indices, lines = [], [], []
    for number, line in enumerate(header.body.split("\n"), start=header.first_line):
        words = line.replace(",", " ").replace(";", " ").split()
        if not words:
            continue
        if "(" in line or (len(words) == 6 and "." in words[1]):
            _fail(file, number, "this is a complex dump. Write a real, restricted one.")
        found = _NUMBER.fullmatch(words[0])
        if (
            len(words) != 5
            or not found
            or not all(re.fullmatch("[0-9]{1,9}", w) for w in words[1:])
        ):
            _fail(file, number, f"expected a number and four indices, got {line.strip()[:60]!r}.")
        values.append(float(f"{found[1]}e{found[2] or found[3] or 0}"))
        indices.append([int(word) for word in words[1:]])
        lines.append(number)
        if not math.isfinite(values[-1]):
            _fail(file, number, f"the value {words[0]} is too large.")
        if max(indices[-1]) > header.orbitals:
            _fail(file, number, f"the index {max(indices[-1])} is past NORB = {header.orbitals}.")
    return np.array(values), np.array(indices, int).reshape(-1, 4), np.array(lines, int)


def _filled(
    size: int, values: Array, indices: Array, orders: list[tuple[int, ...]]
) -> tuple[Array, Array]:
    """The array with each value in all its places, and which rows then disagree with it."""
    array = np.zeros((size,) * indices.shape[1])
    places = [tuple(indices[:, order].T - 1) for order in orders]
    for place in places:
        array[place] = values
    return array, np.any([np.abs(array[place] - values) > 1e-7 for place in places], axis=0)


def read_integrals(file: TextFile, header: Header, symmetry: int | None) -> Dump:
    """The integrals. The default symmetry is eightfold, unless the file contradicts that."""
    values, indices, lines = _rows(file, header)
    pattern = (indices > 0) @ np.array([8, 4, 2, 1])
    two, one, constant = pattern == 15, pattern == 12, pattern == 0
    if (strange := ~(two | one | constant | (pattern == 8))).any():  # 8 is an orbital energy.
        _fail(file, lines[strange][0], "these indices name no integral.")
    if constant.sum() > 1:
        reason = "a second row of zero indices marks an unrestricted dump. Write a restricted one."
        _fail(file, lines[constant][1], reason)
    if not one.any():
        _fail(file, None, "there are no one-electron integrals. The file may be cut short.")
    fourfold: list[tuple[int, ...]] = [(0, 1, 2, 3), (2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0)]
    eightfold = fourfold + [(q, p, r, s) for p, q, r, s in fourfold]
    size, symmetry = header.orbitals, symmetry or header.symmetry
    h, h_clash = _filled(size, values[one], indices[one, :2], [(0, 1), (1, 0)])
    u, u_clash = _filled(size, values[two], indices[two], fourfold if symmetry == 4 else eightfold)
    if u_clash.any() and symmetry is None:
        u, u_clash = _filled(size, values[two], indices[two], fourfold)
    if len(clashes := np.append(lines[one][h_clash], lines[two][u_clash])):
        _fail(file, clashes.min(), "another row gives this integral a different value.")
    return Dump(h, u, float(values[constant][0]) if constant.any() else None)

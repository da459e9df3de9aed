"""Checked options for frozen attrs classes, the same from an input file and from Python."""

import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import attrs
import numpy as np

from bivar._base.errors import InputError, unknown
from bivar._base.formula import Formula, Function
from bivar._base.text import TextFile
from bivar._base.units import quantity

__all__ = [
    "choice",
    "expected",
    "flag",
    "formula",
    "function",
    "is_list",
    "not_negative",
    "number",
    "option",
    "positive",
    "quantity",
    "text",
    "text_file",
    "unknown",
    "vector",
    "whole",
]
"""What plugins may use, as `bivar.plugin.options`."""

T = TypeVar("T")
SPINS = ("up", "down")
MOST_ORBITALS = 10_000


class _OptionError(InputError):
    """An error whose message starts with the option's name, so that its table can be added."""


def option(read: Callable[[Any], Any], doc: str, default: Any = attrs.NOTHING) -> Any:
    """An attrs field that `read` checks and converts. `bivar plugins` shows `doc`.

    With a default of None the option may be None. `read` accepts its own results.
    """

    def convert(value: Any, field: Any) -> Any:
        if value is None and default is None:
            return None
        try:
            return read(value)
        except _OptionError as error:
            raise _OptionError(f"{field.name}.{error}") from None
        except InputError as error:
            raise _OptionError(f"{field.name}: {error}") from None

    converter = attrs.Converter(convert, takes_field=True)
    return attrs.field(default=default, converter=converter, metadata={"doc": doc, "read": read})


def expected(what: str, value: object) -> InputError:
    return InputError(f"expected {what}, got {reprlib.repr(value)}.")


def number(value: Any) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e300):
        raise expected("a finite number", value)
    return float(value)


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise expected("a positive number", value)
    return float(value)


def not_negative(value: Any) -> float:
    if number(value) < 0:
        raise expected("a number that is not negative", value)
    return float(value)


def whole(least: int, most: int = 10**9) -> Callable[[Any], int]:
    def read(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise expected("a whole number", value)
        if not least <= int(value) <= most:
            raise expected(f"at least {least}" if value < least else f"at most {most}", value)
        return int(value)

    return read


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise expected("true or false, without quotes", value)
    return bool(value)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise expected("text in quotes", value)
    return value.strip()


def choice(*names: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        if (name := text(value).lower()) not in names:
            raise unknown("value", value, names)
        return name

    return read


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def vector(value: Any) -> tuple[float, ...]:
    """A list of numbers, or one number for one dimension."""
    if isinstance(value, str) or (is_list(value) and not len(value)):
        raise expected("one number for each dimension, such as [0, 0, 1]", value)
    return tuple(map(number, value if is_list(value) else [value]))


def formula(*variables: str) -> Callable[[Any], Function]:
    """A reader of a formula in these variables, a number, or a Python callable."""

    def read(value: Any) -> Function:
        if callable(value):
            return value
        if isinstance(value, numbers.Real):
            value = repr(number(value))
        if not isinstance(value, str):
            raise expected(f"a formula in {', '.join(variables)}", value)
        return Formula(value, variables)

    return read


def function(value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise expected("a Python function", value)
    return value


def text_file(value: Any) -> TextFile:
    """A path, relative to the input file if there is one. Results keep the file's text."""
    if isinstance(value, TextFile):
        return value
    if not isinstance(value, str | os.PathLike):
        raise expected("a file name", value)
    return TextFile.read(value)


def per_spin(value: Any) -> tuple[int, int]:
    """Counts for both spins, from `{ up = 3, down = 2 }` or `(3, 2)`."""
    if isinstance(value, Mapping):
        counts = known_keys(value, SPINS, "key")
        value = [counts.get(spin, 0) for spin in SPINS]
    if not is_list(value) or len(value) != 2:
        raise expected("a count for each spin, such as { up = 2, down = 1 }", value)
    return whole(0, MOST_ORBITALS)(value[0]), whole(0, MOST_ORBITALS)(value[1])


def lower_keys(table: Any, what: str) -> dict[str, Any]:
    """The table with its keys in lower case."""
    if not isinstance(table, Mapping):
        raise expected(f"a table for {what}", table)
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := str(key).strip().lower()) in result:
            raise InputError(f"{what} has '{name}' twice, in different letter case. Remove one.")
        result[name] = value
    return result


def known_keys(table: Any, valid: Iterable[str], what: str) -> dict[str, Any]:
    """The table with its keys in lower case, all of which must be valid."""
    result, names = lower_keys(table, what), list(valid)
    for key in result:
        if key not in names:
            raise unknown(what, key, names)
    return result


def option_fields(cls: type) -> dict[str, Any]:
    """The attrs fields of a class that its constructor takes, by name."""
    return {field.alias: field for field in attrs.fields(cls) if field.init}


def options_of(instance: Any) -> dict[str, Any]:
    """An instance's options that are not None."""
    fields = option_fields(type(instance))
    values = {name: getattr(instance, field.name) for name, field in fields.items()}
    return {name: value for name, value in values.items() if value is not None}


def build(cls: type[T], options: Any, table: str, elsewhere: Mapping[str, str] = {}) -> T:
    """Make `cls` from a table. Errors name `table.key`, or the table given in `elsewhere`."""
    fields = option_fields(cls)
    given = known_keys(options, fields, f"[{table}] key")
    for name, field in fields.items():
        if field.default is attrs.NOTHING and name not in given:
            doc = field.metadata.get("doc", "it has no default")
            raise InputError(f"{elsewhere.get(name, table)}.{name} is missing. Add it: {doc}.")
    try:
        return cls(**given)
    except _OptionError as error:
        name = str(error).split(":")[0].split(".")[0]
        raise InputError(f"{elsewhere.get(name, table)}.{error}") from None
    except (ValueError, TypeError) as error:
        # The options of [run] are checked together with all the other tables.
        place = "" if elsewhere and table == "run" else f"[{table}]: "
        raise InputError(f"{place}{error.args[0] if error.args else error}") from None

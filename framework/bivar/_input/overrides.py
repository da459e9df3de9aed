"""Changing the tables of an input, as `--set` and sweeps do."""

from collections.abc import Mapping
from typing import Any

from bivar._base import options
from bivar._base.errors import InputError
from bivar._input import components
from bivar._input.tables import TABLES, Tables, normalised, pin_initial_ansatz


def overridden(tables: Tables, changes: Mapping[str, Any]) -> Tables:
    """The tables with `table.key` set to values. Setting a component's name swaps it."""
    result = normalised(tables)
    paths = {tuple(key.strip().lower().split(".")): value for key, value in changes.items()}
    swaps = {
        kind: paths.pop((kind, "name"))
        for kind in ("ansatz", "propagator")
        if (kind, "name") in paths
    }
    for path, value in paths.items():
        _assign(result, path, value)
    if "ansatz" in swaps:
        pin_initial_ansatz(result)
    for kind, name in swaps.items():
        result[kind] = components.swapped(kind, result.get(kind, {}), name)
    return result


def _assign(tables: Tables, path: tuple[str, ...], value: Any) -> None:
    if len(path) < 2:
        raise InputError(f"'{path[0]}' must have the form table.key, as in propagator.dt.")
    options.known_keys({path[0]: None}, TABLES, "table")
    holder: Any = tables
    if path[0] == "field":
        fields = tables.setdefault("field", [])
        numbered = path[1].isdecimal() and len(path) > 2
        number = int(path[1]) if numbered else 0
        if number > len(fields) or (not numbered and len(fields) > 1):
            raise InputError(
                f"there are {len(fields)} [[field]] tables. Say which, from field.0.{path[-1]} on."
            )
        fields += [{}] * (number == len(fields))
        holder, path = fields[number], path[1 + numbered :]
    for key in path[:-1]:
        holder[key] = options.lower_keys(holder.get(key, {}), f"'{key}'")
        holder = holder[key]
    holder[path[-1]] = value

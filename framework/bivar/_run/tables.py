"""Between a setup and the tables of an input file, in both directions."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bivar._base import options
from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._base.formula import Formula
from bivar._base.text import TextFile
from bivar._model import registry
from bivar._model.fields import read_drives
from bivar._run import components
from bivar._run.initial import Initial
from bivar._run.setup import RUN_KEYS, Setup, sampling

Tables = dict[str, Any]

TABLES = ("system", "basis", "ansatz", "initial", "field", "propagator", "run")
_HAMILTONIAN_KEYS = ("potential", "interaction", "atoms", "xyz", "unit")
"""The keys of [system] that are options of the basis."""


def normalised(tables: Any) -> Tables:
    """A copy with tables and keys in lower case, and [[field]] as a list."""
    result = options.known_keys(tables, TABLES, "table")
    for name, table in result.items():
        if name == "field":
            entries = table if options.is_list(table) else [table]
            result[name] = [options.lower_keys(entry, "[[field]]") for entry in entries]
        else:
            result[name] = options.lower_keys(table, f"[{name}]")
    return result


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
        _pin_initial_ansatz(result)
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


def _pin_initial_ansatz(tables: Tables) -> None:
    """Write out the options that [initial]'s ansatz takes from [ansatz]."""
    name = tables.get("initial", {}).get("ansatz")
    if isinstance(name, str | type):
        written = registry.shared_options(
            registry.component_class("ansatz", name), tables.get("ansatz", {})
        )
        tables["initial"]["ansatz"] = {"name": name, **written}


def _basis(table: Any, system: Mapping[str, Any], folder: Path) -> Any:
    cls, given = components.split_name("basis", table)
    fields = options.option_fields(cls)
    inner = [key for key, value in given.items() if isinstance(value, Mapping) and "name" in value]
    for key in inner:
        given[key] = _basis(given[key], system, folder)
    for key, value in ({} if inner else system).items():
        if key not in fields:
            raise InputError(f"the {cls.name} basis takes no system.{key}. Remove it.")  # type: ignore[attr-defined]
        if key in given:
            raise InputError(f"'{key}' is under both [system] and [basis]. Keep the first.")
        given[key] = value
    for key, value in given.items():
        if key in fields and fields[key].metadata.get("read") is options.text_file:
            given[key] = folder / value if isinstance(value, str) else value
    return options.build(cls, given, "basis", dict.fromkeys(_HAMILTONIAN_KEYS, "system"))


def setup_arguments(tables: Any, folder: Path) -> dict[str, Any]:
    """The arguments of a setup. Paths in the tables are relative to `folder`."""
    tables = normalised(tables)
    for name in ("basis", "ansatz"):
        if name not in tables:
            raise InputError(
                f"the [{name}] table is missing. `bivar example` prints a whole input."
            )
    for key in tables.get("system", {}).keys() & {"charge", "spin", "multiplicity"}:
        raise InputError(
            f"there is no system.{key}. Give electrons = {{ up = 3, down = 2 }} instead."
        )
    system = options.known_keys(
        tables.get("system", {}), ("electrons", *_HAMILTONIAN_KEYS), "[system] key"
    )
    run = options.known_keys(tables.get("run", {}), RUN_KEYS, "[run] key")
    if "every" in run and "t_final" not in run:
        raise InputError("run.t_final is missing. Add the time at which the run ends.")
    _pin_initial_ansatz(tables)
    initial = tables.get("initial", {})
    if isinstance(initial.get("state"), str):
        initial["state"] = folder / initial["state"]
    cls, written = components.split_name("ansatz", tables["ansatz"])
    if isinstance(initial.get("ansatz"), Mapping):  # Some options may be for that ansatz alone.
        theirs = initial["ansatz"].keys() - options.option_fields(cls)
        written = {key: value for key, value in written.items() if key not in theirs}
    return {
        "ansatz": options.build(cls, written, "ansatz"),
        "electrons": system.pop("electrons", None),
        "basis": _basis(tables["basis"], system, folder),
        "propagator": components.reader("propagator")(tables["propagator"])
        if "propagator" in tables
        else None,
        "initial": options.build(Initial, initial, "initial"),
        "fields": read_drives(tables.get("field", [])),
        **run,
    }


def _plain(value: Any) -> Any:
    """A value as an input file would have it, as far as one can."""
    for kind, base in registry.KINDS.items():
        if isinstance(value, base):
            return {"name": _plain(type(value)), **_plain(options.options_of(value))}
        if isinstance(value, type) and issubclass(value, base):
            return registry.installed_name(kind, value) or value
    if isinstance(value, Formula):
        return value.text
    if isinstance(value, Path):
        return os.path.abspath(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if (
        type(value).__module__.startswith("bivar.")
        and attrs.has(type(value))
        and not isinstance(value, TextFile)
    ):
        return _plain(options.options_of(value))
    return value


def tables_of(setup: Setup) -> Tables:
    """The setup's tables with every default written out. Python objects stay as they are."""
    tables = {
        name: _plain(getattr(setup, name)) for name in ("basis", "ansatz", "initial", "propagator")
    }
    system = {key: tables["basis"].pop(key) for key in _HAMILTONIAN_KEYS if key in tables["basis"]}
    if setup.electrons:
        system["electrons"] = dict(zip(options.SPINS, setup.electrons, strict=True))
    run = {key: _plain(getattr(setup, key)) for key in RUN_KEYS if getattr(setup, key) is not None}
    tables |= {"system": system, "field": _plain(setup.fields), "run": run}
    return {name: tables[name] for name in TABLES if tables[name]}


def portable(setup: Setup) -> tuple[Tables, dict[str, str | Array]]:
    """The resolved tables as JSON values, and the files and arrays that they refer to."""
    tables = tables_of(setup)
    attachments: dict[str, str | Array] = {}
    if setup.t_final:
        tables["run"]["every"] = sampling(setup)[0]

    def convert(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {
                name: convert(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()
            }
        if isinstance(value, list):
            return [convert(item, f"{key}.{n}") for n, item in enumerate(value)]
        if isinstance(value, TextFile):
            attachments[key] = value.text
            return {"attachment": key, "file": Path(value.name).name}
        if isinstance(value, np.ndarray) and value.dtype.kind in "fc":
            attachments[key] = value
            return {"attachment": key}
        if isinstance(value, str | int | float | None):
            return value
        return {"python": getattr(value, "__name__", type(value).__name__)}

    return convert(tables, ""), attachments


def restored(tables: Tables, attachments: Mapping[str, str | Array]) -> Tables:
    """The inverse of `portable`, or an InputError if Python objects are missing."""

    def convert(value: Any, key: str) -> Any:
        if isinstance(value, list):
            return [convert(item, key) for item in value]
        if not isinstance(value, dict):
            return value
        if value.keys() == {"python"}:
            raise InputError(
                f"this run was built in Python, with an object for {key}. Continue it from "
                "Python, with bivar.resume(path, simulation)."
            )
        if "attachment" in value:
            content = attachments[value["attachment"]]
            return TextFile(value["file"], content) if isinstance(content, str) else content
        return {name: convert(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}

    return convert(tables, "")

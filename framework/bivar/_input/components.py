"""Components given by name, by table or as objects."""

import difflib
import logging
from collections.abc import Callable, Mapping
from typing import Any

from bivar._base import options
from bivar._base.errors import InputError, unknown
from bivar._model import registry


def split_name(kind: str, table: Any) -> tuple[type, dict[str, Any]]:
    """The class that a table names, and its other keys."""
    given = options.lower_keys(table, f"[{kind}]")
    if "name" not in given:
        for misspelt in difflib.get_close_matches("name", given, n=1, cutoff=0.7):
            raise unknown(f"[{kind}] key", misspelt, ["name"])
        raise InputError(
            f"{kind}.name is missing. Choose from: {', '.join(registry.installed(kind))}."
        )
    return registry.component_class(kind, given.pop("name")), given


def reader(kind: str) -> Callable[[Any], Any]:
    """Reads a component from an object, a class, a name, or a table with a name and options."""

    def read(value: Any) -> Any:
        if isinstance(value, registry.KINDS[kind]):
            return value
        return options.build(
            *split_name(kind, value if isinstance(value, Mapping) else {"name": value}), kind
        )

    return read


def swapped(kind: str, table: Mapping[str, Any], name: Any) -> dict[str, Any]:
    """The table under another name, less the options that only the old component knew."""
    new = options.option_fields(registry.component_class(kind, name))
    try:
        old = options.option_fields(registry.component_class(kind, table.get("name")))
    except InputError:
        old = dict(table)
    dropped = [key for key in table if key in old and key not in new and key != "name"]
    changed = [key for key in dropped if table[key] != getattr(old[key], "default", None)]
    if changed:
        logging.getLogger("bivar").warning(
            "Notice: %s does not take %s, so that is dropped.",
            getattr(name, "name", name),
            " or ".join(f"{kind}.{key}" for key in changed),
        )
    return {key: value for key, value in table.items() if key not in dropped} | {"name": name}

"""Observables as an input names them: in `run.observables`, or with options under `run.<name>`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from bivar._base import options
from bivar._base.errors import InputError
from bivar._model import registry
from bivar._observe.observable import Observable
from bivar._observe.observables import observable_class


def _listed(value: Any) -> list[Any]:
    return list(value) if options.is_list(value) else [value]


def _name(entry: Any) -> Any:
    if isinstance(entry, str):
        return entry.strip().lower()
    return entry.get("name") if isinstance(entry, Mapping) else getattr(entry, "name", None)


def _is_installed(cls: type[Observable]) -> bool:
    try:
        return observable_class(cls.name, quiet=True) is cls
    except InputError:
        return False


def _was_set(entry: Any) -> bool:
    """Whether it is an installed observable with an option that is not the default."""
    if not (isinstance(entry, Observable) and _is_installed(type(entry))):
        return False
    fields = options.option_fields(type(entry))
    return any(repr(getattr(entry, one.name)) != repr(one.default) for one in fields.values())


def _read(entry: Any) -> str | Observable:
    """The observable. Its name stands for an installed one that has no options."""
    if not isinstance(entry, Observable):
        given = options.lower_keys(entry, "an observable") if isinstance(entry, Mapping) else {}
        cls = observable_class(given.pop("name", entry))
        entry = options.build(cls, given, f"run.{cls.name}")
    cls = type(entry)
    return cls.name if not options.option_fields(cls) and _is_installed(cls) else entry


def requested(value: Any) -> tuple[str | Observable, ...]:
    """Reads `run.observables`: names, tables with a name, classes or objects."""
    return tuple(map(_read, _listed(value)))


def omitted(value: Any) -> tuple[str, ...]:
    """Reads `run.omit`. A basis may add datasets, so the names are checked with the whole run."""
    return tuple(options.text(name).lower() for name in _listed(value))


def with_options(taken: Iterable[str]) -> list[str]:
    """The keys under which observables can be given options, beside the keys that are taken."""
    return sorted(registry.installed("observable").keys() - set(taken))


def _within(value: Any, folder: Path) -> Any:
    if isinstance(value, tuple):
        return tuple(_within(item, folder) for item in value)
    return folder / value if isinstance(value, Path) else value


def _configured(name: str, table: Any, earlier: Any, folder: Path) -> Observable:
    """The observable of a table, whose keys go on top of those in `run.observables`."""
    if isinstance(table, Observable):
        return table
    cls, given = observable_class(name), options.lower_keys(table, f"run.{name}")
    fields = options.option_fields(cls)
    for key in given.keys() & fields.keys():
        if fields[key].metadata.get("read") is options.text_file and isinstance(given[key], str):
            given[key] = folder / given[key]
    if isinstance(earlier, Mapping):
        given = {key: value for key, value in earlier.items() if key != "name"} | given
    built = options.build(cls, given, f"run.{name}")
    return attrs.evolve(
        built, **{k: _within(v, folder) for k, v in options.options_of(built).items()}
    )


def folded(
    arguments: Mapping[str, Any],
    taken: Iterable[str],
    present: Sequence[Any] = (),
    folder: Path = Path(),
) -> dict[str, Any]:
    """The arguments, with those that name an observable moved into `observables`.

    `taken` are the other arguments' names, and `present` is the default of `observables`. Those of
    them that were given options stay beside a new list, as any other key would; None removes one.
    Paths among the options are relative to `folder`.
    """
    result = dict(arguments)
    if present and "observables" in result:
        listed = _listed(result["observables"])
        kept = [one for one in present if _name(one) not in map(_name, listed) and _was_set(one)]
        result["observables"] = [*listed, *kept]
    unknown = result.keys() - set(taken)
    names = [name for name in with_options(taken) if name in unknown] if unknown else []
    for name in names:
        table, entries = result.pop(name), _listed(result.get("observables", present))
        earlier = next((entry for entry in entries if _name(entry) == name), None)
        result["observables"] = [entry for entry in entries if _name(entry) != name]
        if table is not None:
            result["observables"].append(_configured(name, table, earlier, folder))
    return result


def spread(observables: Sequence[str | Observable]) -> dict[str, Any]:
    """The keys of [run] that give these observables. Those that are not installed stay objects."""
    listed, tables = [], {}
    for entry in observables:
        if isinstance(entry, Observable) and _is_installed(type(entry)):
            tables[entry.name] = options.options_of(entry)
        else:
            listed.append(entry)
    return {"observables": listed, **tables}

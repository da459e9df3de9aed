"""Finding plugins. Names come from package metadata; only a selected entry is imported."""

import functools
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import pluggy

from bivar._base import options
from bivar._base.errors import InputError, unknown
from bivar._model.ansatz import Ansatz
from bivar._model.basis import Basis
from bivar._model.propagator import Propagator

KINDS: dict[str, type] = {"ansatz": Ansatz, "basis": Basis, "propagator": Propagator}

hookimpl = pluggy.HookimplMarker("bivar")
_hookspec = pluggy.HookspecMarker("bivar")


class _Hooks:
    @_hookspec(firstresult=True)
    def bivar_ansatz(self) -> type[Ansatz] | None:
        """The class behind an entry point of the group `bivar.ansatz`."""

    @_hookspec(firstresult=True)
    def bivar_basis(self) -> type[Basis] | None:
        """The class behind an entry point of the group `bivar.basis`."""

    @_hookspec(firstresult=True)
    def bivar_propagator(self) -> type[Propagator] | None:
        """The class behind an entry point of the group `bivar.propagator`."""


@functools.cache
def _entry_points() -> Any:
    return metadata.entry_points()


def installed(kind: str) -> dict[str, list[metadata.EntryPoint]]:
    """The entry points that claim each name, without importing any."""
    found: dict[str, list[metadata.EntryPoint]] = {}
    for entry in _entry_points().select(group=f"bivar.{kind}"):
        found.setdefault(entry.name.lower(), []).append(entry)
    return dict(sorted(found.items()))


def origin(entry: metadata.EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value


def component_class(kind: str, name: Any) -> type:
    """The class with this name. A class of the right kind stands for itself."""
    if isinstance(name, type) and issubclass(name, KINDS[kind]):
        return name
    if not isinstance(name, str):
        raise options.expected(f"the name of a {kind}", name)
    names = installed(kind)
    entries = names.get(name.strip().lower()) or names.get(name.strip().lower().replace("_", "-"))
    if not entries:
        raise unknown(kind, name, names)
    if len(entries) > 1:
        claims = " and ".join(map(origin, entries))
        raise InputError(f"the {kind} '{name}' is claimed by {claims}. Uninstall all but one.")
    try:
        return _load(kind, entries[0])
    except (Exception, SystemExit) as error:
        raise InputError(
            f"the {kind} '{name}' from {origin(entries[0])} failed to load: "
            f"{type(error).__name__}: {error}. Repair or reinstall that package."
        ) from error


def _load(kind: str, entry: metadata.EntryPoint) -> type:
    manager = pluggy.PluginManager("bivar")
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load())
    cls = getattr(manager.hook, f"bivar_{kind}")()
    if not (isinstance(cls, type) and issubclass(cls, KINDS[kind])):
        raise TypeError(f"{entry.value} needs a hook bivar_{kind}() that returns a {kind} class")
    if getattr(cls, "name", None) != entry.name:
        raise TypeError(f"{cls.__name__}.name must be '{entry.name}', like its entry point")
    return cls


def working_classes(kind: str) -> dict[str, type]:
    """Every installed class of this kind that loads."""
    classes = {}
    for name in installed(kind):
        try:
            classes[name] = component_class(kind, name)
        except InputError:
            continue
    return classes


def installed_name(kind: str, cls: type) -> str | None:
    """The name by which another process would find this class, if there is one."""
    name = getattr(cls, "name", None)
    try:
        return name if component_class(kind, name) is cls else None
    except InputError:
        return None


def shared_options(cls: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the given options that the class takes."""
    known = options.option_fields(cls)
    return {key: value for key, value in given.items() if key in known}


def ansatz(name: str, **settings: Any) -> Ansatz:
    """The installed ansatz of this name, with the options of the [ansatz] table."""
    return options.build(component_class("ansatz", name), settings, "ansatz")


def basis(name: str, **settings: Any) -> Basis:
    """The installed basis of this name, with the options of the [basis] and [system] tables."""
    return options.build(component_class("basis", name), settings, "basis")


def propagator(name: str, **settings: Any) -> Propagator:
    """The installed propagator of this name, with the options of the [propagator] table."""
    return options.build(component_class("propagator", name), settings, "propagator")

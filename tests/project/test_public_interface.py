"""The public names, signatures, flags and input keys are pinned in public_interface.txt.

Released lines must stay. After a deliberate addition, run this file as a script to renew the list.
"""

import inspect
import re
from pathlib import Path

import attrs

import bivar
import bivar.plugin
import bivar.testing
from bivar._cli.main import _parser
from bivar._model import registry
from bivar._observe.observables import BUILT_IN

PINNED = Path(__file__).with_name("public_interface.txt")
HANDED_OUT = (bivar.Result, bivar.Snapshot, bivar.Spectrum, bivar.plugin.Integrals)
"""bivar makes these, so their constructors are not public."""
INTERNAL = ("Snapshot.hamiltonian", "InteractionTensor.scatter", "InteractionTensor.symmetric")


def signature(function):
    """Names, kinds and plain defaults. Annotations are spelt differently in each Python."""
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return re.sub(r"=(NOTHING|<.*?>)", "=...", str(bare))


def describe_class(label, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("bivar")]
    built = (
        attrs.has(cls) or issubclass(cls, tuple) or inspect.isfunction(vars(cls).get("__init__"))
    )
    made_by_users = built and not getattr(cls, "_is_protocol", False) and cls not in HANDED_OUT
    yield label + (signature(cls) if made_by_users else "")
    listed = inspect.signature(cls).parameters if made_by_users else ()
    for name in sorted({name for base in own for name in vars(base) if not name.startswith("_")}):
        member = getattr(cls, name)
        abstract = " abstract" * (name in getattr(cls, "__abstractmethods__", ()))
        arguments = signature(member) if inspect.isroutine(member) else ""
        if name not in listed and f"{cls.__name__}.{name}" not in INTERNAL:
            yield f"{label}.{name}{arguments}{abstract}"


def interface():
    modules = {
        "bivar": bivar,
        "bivar.plugin": bivar.plugin,
        "bivar.plugin.options": bivar.plugin.options,
        "bivar.testing": bivar.testing,
    }
    for prefix, module in modules.items():
        for name in module.__all__:
            label, value = f"{prefix}.{name}", getattr(module, name)
            if inspect.isclass(value) and value.__module__.startswith("bivar"):
                yield from describe_class(label, value)
            else:
                yield label + (signature(value) if inspect.isfunction(value) else "")
    for kind in registry.KINDS:
        for name, entries in registry.installed(kind).items():
            if entries[0].dist.name == "bivar":
                yield f"{kind} {name}{signature(registry.component_class(kind, name))}"
    for name, parser in _parser()[0]._subparsers._group_actions[0].choices.items():
        flags = [" ".join(action.option_strings) or action.dest for action in parser._actions]
        yield f"command {name}: {', '.join(flags)}"
    yield from (f"dataset {name}" for name in BUILT_IN)


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")

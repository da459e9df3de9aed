"""Every name, signature, flag and input key that was ever public is a line of public_interface.txt.

Each line must still hold, so the file only grows. After a deliberate addition, run this file as a
script: it appends the new lines, and never removes one.
"""

import ast
import hashlib
import inspect
import re
from pathlib import Path

import attrs
import pytest

import bivar
import bivar.plugin
import bivar.testing
from bivar._cli.main import _parser
from bivar._model import registry
from systems import ROOT

PINNED = Path(__file__).with_name("public_interface.txt")
RELEASES = {271: "6bcbb5e5778ad172", 447: "a2a861a443aa2c1b"}
"""The file's length at each release, and the digest of those lines."""
HANDED_OUT = ("Result", "Snapshot", "Spectrum", "SpectrumMap", "Integrals", "Conditions")
"""bivar makes these, so their constructors are not public."""
INTERNAL = ("Snapshot.hamiltonian",)
MODULES = (bivar, bivar.plugin, bivar.plugin.options, bivar.testing)
PREFIXES = ("bivar", "bivar.plugin", "bivar.plugin.options", "bivar.testing")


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
    made_by_users = built and not getattr(cls, "_is_protocol", False)
    made_by_users &= cls.__name__ not in HANDED_OUT
    yield label + (signature(cls) if made_by_users else "")
    listed = inspect.signature(cls).parameters if made_by_users else ()
    for name in sorted({name for base in own for name in vars(base) if not name.startswith("_")}):
        member = getattr(cls, name)
        abstract = " abstract" * (name in getattr(cls, "__abstractmethods__", ()))
        arguments = signature(member) if inspect.isroutine(member) else ""
        if name not in listed and f"{cls.__name__}.{name}" not in INTERNAL:
            yield f"{label}.{name}{arguments}{abstract}"


def built_in(kind):
    found = registry.installed(kind)
    return [name for name, entries in found.items() if registry.is_built_in(entries[0])]


def interface():
    for prefix, module in zip(PREFIXES, MODULES, strict=True):
        for name in module.__all__:
            label, value = f"{prefix}.{name}", getattr(module, name)
            if inspect.isclass(value) and value.__module__.startswith("bivar"):
                yield from describe_class(label, value)
            else:
                yield label + (signature(value) if inspect.isfunction(value) else "")
    for kind in registry.KINDS:
        for name in built_in(kind):
            yield f"{kind} {name}{signature(registry.component_class(kind, name))}"
    for name, parser in _parser()[0]._subparsers._group_actions[0].choices.items():
        flags = [" ".join(action.option_strings) or action.dest for action in parser._actions]
        yield f"command {name}: {', '.join(flags)}"
    yield from (f"dataset {name}" for name in built_in("observable"))


def parts(line):
    """The name, the signature or the flags, and whether it is abstract."""
    name, rest = re.match(r"([^(:]*)(.*)", line.removesuffix(" abstract")).groups()
    return name, rest, line.endswith(" abstract")


def parameters(text):
    """The positional names in order, every name's default or None, and the starred kinds."""
    found = ast.parse(f"def f{text}: pass").body[0].args
    positional = [each.arg for each in found.posonlyargs + found.args]
    given = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = positional + [each.arg for each in found.kwonlyargs]
    defaults = {n: value and ast.unparse(value) for n, value in zip(names, given, strict=True)}
    return positional, defaults, {kind for kind in ("vararg", "kwarg") if getattr(found, kind)}


def extends(now, then):
    """Whether every use that the line `then` allowed still means the same."""
    (_, new, new_abstract), (_, old, old_abstract) = parts(now), parts(then)
    if new_abstract != old_abstract:
        return old_abstract and new == old
    if new_abstract or not (old and new):  # Plugins implement exactly the old abstract signature.
        return new == old
    if old.startswith(":"):
        return set(re.split("[:, ]+", old)) <= set(re.split("[:, ]+", new))
    (order, defaults, stars), (old_order, old_defaults, old_stars) = map(parameters, (new, old))
    return (
        order[: len(old_order)] == old_order
        and stars >= old_stars
        and all(name in defaults for name in old_defaults)
        and all(old in (None, "...", defaults[name]) for name, old in old_defaults.items())
        and all(value or old_defaults.get(name, "new") is None for name, value in defaults.items())
    )


def breaks(pinned, current):
    """The pinned lines that no longer hold, and new abstract members of pinned classes."""
    now, names = {parts(line)[0]: line for line in current}, {parts(line)[0] for line in pinned}
    broken = [old for old in pinned if not extends(now.get(parts(old)[0], "?(gone) abstract"), old)]
    added = [name for name, line in now.items() if parts(line)[2] and name not in names]
    return broken + [now[name] for name in added if name.rpartition(".")[0] in names]


def pinned():
    return PINNED.read_text(encoding="utf-8").splitlines()


def test_released_lines_are_never_edited():
    for length, digest in RELEASES.items():
        assert hashlib.sha256("\n".join(pinned()[:length]).encode()).hexdigest()[:16] == digest


def test_every_pinned_line_still_holds():
    assert breaks(pinned(), list(interface())) == []


def test_whatever_is_public_is_pinned():
    assert [line for line in interface() if line not in pinned()] == []


@pytest.mark.parametrize(
    ("now", "holds"),
    [
        ("m.f(a, b=1, *, c=2)", True),
        ("m.f(a=0, b=1, d=3, *, e=4, c=2)", True),
        ("m.g(a, b=1, *, c=2)", False),
        ("m.f(a, b=1)", False),
        ("m.f(a, d=0, b=1, *, c=2)", False),
        ("m.f(a, *, b=1, c=2)", False),
        ("m.f(a, b=5, *, c=2)", False),
        ("m.f(a, b, *, c=2)", False),
        ("m.f(a, b=1, *, c=2, d)", False),
        ("m.f(a, b=1, *, c=2) abstract", False),
    ],
)
def test_only_compatible_extensions_are_accepted(now, holds):
    assert (breaks(["m.f(a, b=1, *, c=2)"], [now]) == []) == holds


def test_lost_flags_and_new_abstract_members_are_breaks():
    assert breaks(["command run: -o --output"], ["command run: -o --output, --new"]) == []
    assert breaks(["command run: -o --output"], ["command run: --output"])
    assert breaks(["m.Base()"], ["m.Base()", "m.Base.new(self) abstract"])


def test_every_name_for_plugin_authors_is_in_the_manual():
    pages = [
        *ROOT.glob("docs/plugin*.md"),
        ROOT / "docs/observables.md",
        ROOT / "docs/consistency.md",
    ]
    prose = re.sub(r"```.*?```", "", "".join(p.read_text("utf-8") for p in pages), flags=re.DOTALL)
    mentioned = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", prose))))
    assert [
        name for module in MODULES[1:] for name in module.__all__ if name not in mentioned
    ] == []


if __name__ == "__main__":
    with PINNED.open("a", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in list(interface()) if line not in pinned())

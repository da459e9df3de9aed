"""What comes before a run: its threads, and the header of its result."""

import contextlib
import platform
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import attrs

from bivar._base.threads import giving_way, threads
from bivar._files.format import Header
from bivar._input.description import Description
from bivar._input.stored import portable
from bivar._model import registry
from bivar._run.checked import CheckedRun
from bivar._run.saved import fingerprint

_PACKAGES = ("bivar", "numpy", "scipy", "numba", "h5py", "pyscf")


def _versions(description: Description) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        found = next(iter(metadata.distributions(name=name)), None)
        versions |= {name: found.version} if found else {}
    for kind in registry.KINDS:
        for entry in registry.installed(kind).get(
            getattr(getattr(description, kind), "name", ""), []
        ):
            versions |= {entry.dist.name: entry.dist.version} if entry.dist else {}
    return versions


def particles(checked: CheckedRun) -> dict[str, Any]:
    """The argument of a description that counts its particles."""
    if checked.layout.bosons:
        return {"bosons": checked.electrons[0]}
    return {"electrons": checked.electrons}


def header_of(checked: CheckedRun) -> Header:
    axes, mesh = checked.propagation.recorder.axes, checked.basis.mesh
    resolved, attachments = portable(attrs.evolve(checked.description, **particles(checked)))
    return Header(
        input=resolved,
        attachments=attachments,
        versions=_versions(checked.description),
        facts=checked.basis.report(),
        axes=axes,
        coordinates=dict(mesh.axes) if mesh else {},
        fingerprint=fingerprint(checked.basis),
    )


@contextlib.contextmanager
def budgeted(checked: CheckedRun) -> Iterator[None]:
    """The run's threads, for its set-up too: one if it is small, and else those that are free."""
    with threads(1):
        _ = checked.memory
    with checked.thread_budget(), giving_way():
        yield

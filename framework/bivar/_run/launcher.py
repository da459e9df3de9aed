"""One run from start to finish: its result file, its initial state and its driver."""

import logging
import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bivar._base import options
from bivar._base.errors import BivarError, InputError
from bivar._files import reading
from bivar._files.format import Checkpoint, Header
from bivar._files.locks import claimed
from bivar._files.result import read_result, refuse_to_replace
from bivar._files.store import FileStore, MemoryStore, StorageError
from bivar._input import tables
from bivar._input.description import Description
from bivar._input.stored import portable, restored
from bivar._model import registry
from bivar._model.state import State
from bivar._observe.snapshot import Snapshot
from bivar._run import progress
from bivar._run.checked import CheckedRun
from bivar._run.driver import Callback, Driver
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


def _callbacks(value: Any) -> tuple[Callback, ...]:
    return tuple(map(options.function, value if options.is_list(value) else [value]))


@attrs.frozen(kw_only=True)
class Launcher:
    """Starts and resumes runs, with these callbacks and this display of progress."""

    callbacks: Sequence[Callback] = options.option(_callbacks, "called at each sample", ())
    progress: bool = False

    def in_store(
        self,
        checked: CheckedRun,
        store: MemoryStore,
        start: Checkpoint | None = None,
        ground: State | None = None,
    ) -> None:
        propagation, log = checked.propagation, logging.getLogger("bivar")
        for name, value in store.header.facts.items():
            log.info("%s: %s", name.replace("_", " ").capitalize(), value)
        with checked.thread_budget():
            if start is None:
                log.info("Preparing the initial state with %s.", checked.source.name)
                state = checked.initial_state(ground)
                propagation = checked.for_state(state).propagation  # Its labels are known only now.
                dt = propagation.propagator.dt if propagation.propagator else 0.0
                start = Checkpoint(state, state, 0.0, dt, 0, {})
            end = propagation.last_sample * propagation.every
            with progress.reporting(start.time, end, shown=self.progress) as report:
                Driver(propagation, start, store).run(self.callbacks, report)

    def start(
        self, description: Description, path: Path, *, force: bool, ground: State | None = None
    ) -> None:
        """Run into a new file. An old one stays until the first sample is ready to replace it."""
        with claimed(path):
            refuse_to_replace(path, force=force)
            checked = CheckedRun(description)
            store = FileStore(header_of(checked), path, continues=False)
            if not path.exists():  # So that a kill during a long ground state can be resumed too.
                store.commit(None, "preparing")
                try:
                    self.in_store(checked, store, ground=ground)
                except BivarError as error:
                    if store.checkpoint is None and not isinstance(error, StorageError):
                        path.unlink()
                    raise
            else:
                self.in_store(checked, store, ground=ground)

    def resume(
        self,
        path: Path,
        description: Description | None,
        t_final: Any = None,
        ground: State | None = None,
    ) -> None:
        """Go on from the last checkpoint. `description` supplies any Python objects."""
        with reading.opened(path):  # Refuse a missing file before leaving a lock beside it.
            pass
        with claimed(path):
            with reading.opened(path) as file:
                header, start = reading.read_header(file), reading.read_checkpoint(file)
            description = _continued(header, description, t_final, started=start is not None)
            checked = CheckedRun(description, start.state.layout if start else None)
            new = header_of(checked)
            new.input["initial"] = header.input["initial"]
            if start is not None:
                _require_same_physics(checked, start, path)
                if "failure" in start.watch["warnings"]:
                    logging.getLogger("bivar").warning(
                        "Notice: this run failed, and resumes with the same settings. To change "
                        "them, run its input again, or start from it with initial.state."
                    )
                warnings = {k: v for k, v in start.watch["warnings"].items() if k != "failure"}
                start = attrs.evolve(start, watch={**start.watch, "warnings": warnings})
                if start.time > checked.propagation.last_sample * checked.propagation.every:
                    raise InputError(
                        f"the run has already reached t = {start.time:g}. Give a later t_final."
                    )
            takes_fine = start is None or not start.samples or start.fine_samples > 0
            store = FileStore(new, path, continues=True, takes_fine=takes_fine)
            self.in_store(checked, store, start, ground)


def _continued(
    header: Header, description: Description | None, t_final: Any, *, started: bool
) -> Description:
    """The description of a stored run, perhaps with a later end."""
    stored = dict(header.input)
    if description is None:
        if started:  # Of the preparation, only the kick still matters: it selects observables.
            stored["initial"] = {k: v for k, v in stored["initial"].items() if k == "kick"}
        description = Description(
            **tables.description_arguments(restored(stored, header.attachments), Path())
        )
    else:
        if not (description.electrons or description.bosons):
            counts = {key: stored["system"].get(key) for key in ("electrons", "bosons")}
            description = attrs.evolve(description, **counts)
        if difference := first_difference(
            stored, portable(description)[0], ignoring=("run.every",)
        ):
            raise InputError(
                f"the result was made with another {difference}. Give the same simulation."
            )
    every = stored["run"].get("every")
    return attrs.evolve(
        description, every=every, t_final=description.t_final if t_final is None else t_final
    )


def first_difference(
    old: object, new: object, ignoring: Sequence[str] = (), key: str = ""
) -> str | None:
    """The first key at which two resolved inputs differ in what they compute."""
    if key in ("run.t_final", "run.checkpoint_seconds", *ignoring):
        return None
    if isinstance(old, dict) and isinstance(new, dict) and "python" not in old.keys() & new.keys():
        found = (
            first_difference(old.get(k), new.get(k), ignoring, f"{key}.{k}".lstrip("."))
            for k in old | new
        )
        return next(filter(None, found), None)
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        found = (first_difference(a, b, ignoring, key) for a, b in zip(old, new, strict=True))
        return next(filter(None, found), None)
    return None if old == new or (isinstance(old, dict) and isinstance(new, dict)) else key


def _require_same_physics(checked: CheckedRun, start: Checkpoint, path: Path) -> None:
    """Recompute the first energy and the last field, to catch a changed function or library."""
    propagation, first, last = (
        checked.propagation,
        read_result(path, slice(1)),
        read_result(path, slice(-1, None)),
    )
    energy = Snapshot(
        0.0, start.initial, start.initial, propagation.ansatz, propagation.hamiltonian
    ).energy
    same = abs(energy - first.energy[0]) < 1e-8 * max(1, abs(energy))
    if "field" in last:
        same &= np.allclose(
            propagation.hamiltonian.electric_field(last.time[0]), last.field[0], 1e-9, 1e-14
        )
    if not same:
        raise InputError(
            "the Hamiltonian is not the one that this result was made with. Give the same "
            "functions, and use the versions of the packages that the file records."
        )

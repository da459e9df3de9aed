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
from bivar._files import format as file_format
from bivar._files.format import Checkpoint, Header
from bivar._files.locks import claimed
from bivar._files.result import read_result, refuse_to_replace
from bivar._files.store import FileStore, MemoryStore, StorageError
from bivar._model import registry
from bivar._model.state import State
from bivar._run import progress, tables
from bivar._run.driver import Callback, Driver
from bivar._run.plan import Plan
from bivar._run.saved import fingerprint
from bivar._run.setup import Setup
from bivar._run.snapshot import Snapshot

_PACKAGES = ("bivar", "numpy", "scipy", "numba", "h5py", "pyscf")


def _versions(setup: Setup) -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _PACKAGES:
        found = next(iter(metadata.distributions(name=name)), None)
        versions |= {name: found.version} if found else {}
    for kind in registry.KINDS:
        for entry in registry.installed(kind).get(getattr(getattr(setup, kind), "name", ""), []):
            versions |= {entry.dist.name: entry.dist.version} if entry.dist else {}
    return versions


def header_of(plan: Plan) -> Header:
    axes, mesh = plan.job.recorder.axes, plan.basis.mesh
    resolved, attachments = tables.portable(attrs.evolve(plan.setup, electrons=plan.electrons))
    return Header(
        input=resolved,
        attachments=attachments,
        versions=_versions(plan.setup),
        facts=plan.basis.report(),
        axes=axes,
        coordinates=dict(mesh.axes) if mesh else {},
        fingerprint=fingerprint(plan.basis),
    )


def _callbacks(value: Any) -> tuple[Callback, ...]:
    return tuple(map(options.function, value if options.is_list(value) else [value]))


@attrs.frozen(kw_only=True)
class Session:
    """How a run is accompanied."""

    callbacks: Sequence[Callback] = options.option(_callbacks, "called at each sample", ())
    progress: bool = False

    def in_store(
        self,
        plan: Plan,
        store: MemoryStore,
        start: Checkpoint | None = None,
        ground: State | None = None,
    ) -> None:
        job, log = plan.job, logging.getLogger("bivar")
        for name, value in store.header.facts.items():
            log.info("%s: %s", name.replace("_", " ").capitalize(), value)
        with plan.thread_budget():
            if start is None:
                log.info("Preparing the initial state with %s.", plan.source.name)
                state = plan.initial_state(ground)
                dt = job.propagator.dt if job.propagator else 0.0
                start = Checkpoint(state, state, 0.0, dt, 0, {})
            end = job.last_sample * job.every
            with progress.reporting(start.time, end, shown=self.progress) as report:
                Driver(job, start, store).run(self.callbacks, report)

    def start(self, setup: Setup, path: Path, *, force: bool, ground: State | None = None) -> None:
        """Run into a new file. An old one stays until the first sample is ready to replace it."""
        with claimed(path):
            refuse_to_replace(path, force=force)
            plan = Plan(setup)
            store = FileStore(header_of(plan), path, continues=False)
            if not path.exists():  # So that a kill during a long ground state can be resumed too.
                store.commit(None, "preparing")
                try:
                    self.in_store(plan, store, ground=ground)
                except BivarError as error:
                    if store.checkpoint is None and not isinstance(error, StorageError):
                        path.unlink()
                    raise
            else:
                self.in_store(plan, store, ground=ground)

    def resume(
        self, path: Path, setup: Setup | None, t_final: Any = None, ground: State | None = None
    ) -> None:
        """Go on from the last checkpoint. `setup` supplies the Python objects, if there are any."""
        with file_format.opened(path):  # Refuse a missing file before leaving a lock beside it.
            pass
        with claimed(path):
            with file_format.opened(path) as file:
                header, start = file_format.read_header(file), file_format.read_checkpoint(file)
            setup = _continued(header, setup, t_final, started=start is not None)
            plan = Plan(setup, start.state.layout if start else None)
            new = header_of(plan)
            new.input["initial"] = header.input["initial"]
            if start is not None:
                _require_same_physics(plan, start, path)
                if "failure" in start.watch["warnings"]:
                    logging.getLogger("bivar").warning(
                        "Notice: this run failed, and resumes with the same settings. To change "
                        "them, run its input again, or start from it with initial.state."
                    )
                warnings = {k: v for k, v in start.watch["warnings"].items() if k != "failure"}
                start = attrs.evolve(start, watch={**start.watch, "warnings": warnings})
                if start.time > plan.job.last_sample * plan.job.every:
                    raise InputError(
                        f"the run has already reached t = {start.time:g}. Give a later t_final."
                    )
            self.in_store(plan, FileStore(new, path, continues=True), start, ground)


def _continued(header: Header, setup: Setup | None, t_final: Any, *, started: bool) -> Setup:
    """The setup of a stored run, perhaps with a later end."""
    stored = dict(header.input)
    if setup is None:
        if started:  # Of the preparation, only the kick still matters: it selects observables.
            stored["initial"] = {k: v for k, v in stored["initial"].items() if k == "kick"}
        setup = Setup(**tables.setup_arguments(tables.restored(stored, header.attachments), Path()))
    else:
        setup = attrs.evolve(setup, electrons=setup.electrons or stored["system"]["electrons"])
        if difference := first_difference(
            stored, tables.portable(setup)[0], ignoring=("run.every",)
        ):
            raise InputError(
                f"the result was made with another {difference}. Give the same simulation."
            )
    every = stored["run"].get("every")
    return attrs.evolve(setup, every=every, t_final=setup.t_final if t_final is None else t_final)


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


def _require_same_physics(plan: Plan, start: Checkpoint, path: Path) -> None:
    """Recompute the first energy and the last field, to catch a changed function or library."""
    job, first, last = plan.job, read_result(path, slice(1)), read_result(path, slice(-1, None))
    energy = Snapshot(0.0, start.initial, start.initial, job.ansatz, job.hamiltonian).energy
    same = abs(energy - first.energy[0]) < 1e-8 * max(1, abs(energy))
    if "field" in last:
        same &= np.allclose(
            job.hamiltonian.electric_field(last.time[0]), last.field[0], 1e-9, 1e-14
        )
    if not same:
        raise InputError(
            "the Hamiltonian is not the one that this result was made with. Give the same "
            "functions, and use the versions of the packages that the file records."
        )

"""Parameter scans, on local processes or on Dask."""

import contextlib
import csv
import hashlib
import itertools
import json
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import cloudpickle
import numpy as np

from bivar._base import options
from bivar._base.errors import BivarError, InputError
from bivar._base.text import TextFile
from bivar._dynamics.equations import EquationsOfMotion
from bivar._files.locks import claimed
from bivar._files.result import read_result
from bivar._input import tables, toml
from bivar._input.description import Description
from bivar._input.overrides import overridden
from bivar._input.stored import tables_of
from bivar._run.checked import CheckedRun
from bivar._run.launcher import Launcher, particles
from bivar._run.simulation import Simulation, from_tables
from bivar._scan.executors import Runner, runner_for


class _Task(NamedTuple):
    """One result file to bring to completion, perhaps from the ground state in another."""

    description: Description
    path: Path
    ground: Path | None = None


def _complete(task: _Task) -> str | None:
    """Start or resume a task in a worker. Return why it failed, or None."""
    try:
        ground = read_result(task.ground, slice(0)).state if task.ground else None
        if task.path.exists():
            Launcher().resume(task.path, task.description, ground=ground)
        else:
            Launcher().start(task.description, task.path, force=False, ground=ground)
    except Exception as error:  # Whatever one point does, the others go on.
        return str(error) if isinstance(error, BivarError) else f"{type(error).__name__}: {error}"
    return None


def _fingerprint(value: Any) -> str:
    """Stands for a file, an array or a function with all that it refers to. It is never loaded."""
    data = value.text.encode() if isinstance(value, TextFile) else cloudpickle.dumps(value)
    return hashlib.sha256(data).hexdigest()


def _digest(checked: CheckedRun) -> str:
    """A name for all that a run computes, so that a changed point is not taken for a done one."""
    described = tables_of(checked.description)
    del described["run"]["checkpoint_seconds"]
    if checked.saved is not None:
        described["initial"]["state"] = EquationsOfMotion.pack(checked.saved.state)
    text = json.dumps(described, sort_keys=True, default=_fingerprint)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _finished(path: Path) -> bool:
    with contextlib.suppress(InputError):
        return read_result(path, slice(0)).status == "complete"
    return False


@attrs.define
class _Point:
    values: dict[str, Any]
    task: _Task | None = None
    ground: _Task | None = None
    memory: float = 0.0
    error: str | None = None


def _point(
    base: tables.Tables, origin: Path, folder: Path, values: dict[str, Any], *, probe: bool
) -> _Point:
    """`probe` also evaluates the Hamiltonian, which is too costly to do here for every point."""
    try:
        checked = CheckedRun(from_tables(overridden(base, values), origin))
        memory, description = checked.memory, checked.description
        if probe:
            _ = checked.propagation
    except InputError as error:
        return _Point(values, error=str(error))
    ground = None
    if checked.saved is None:
        alone = Description(
            basis=description.basis,
            ansatz=checked.source,
            omit=("density",),
            **particles(checked),
        )
        ground = _Task(alone, folder / f"ground-{_digest(CheckedRun(alone))}.h5")
    task = _Task(
        description, folder / f"point-{_digest(checked)}.h5", ground.path if ground else None
    )
    return _Point(values, task, ground, memory)


def _run_missing(runner: Runner, tasks: Sequence[_Task], what: str) -> dict[Path, str]:
    """Complete the tasks that are not complete. Return the errors by file."""
    missing = list({task.path: task for task in tasks if not _finished(task.path)}.values())
    errors: dict[Path, str] = {}
    log = logging.getLogger("bivar")
    for count, (task, error) in enumerate(runner(_complete, missing), start=1):
        log.info(
            "%s %d of %d: %s %s",
            what,
            count,
            len(missing),
            task.path.name,
            "failed" if error else "done",
        )
        errors |= {task.path: error} if error else {}
    return errors


def _row(point: _Point) -> dict[str, Any]:
    """The varied values, the outcome, and the real part of each small observable at the end."""
    row = {**point.values, "status": "failed", "file": ""}
    warnings: list[str] = []
    if point.task is not None and point.task.path.exists():
        with contextlib.suppress(InputError):
            last = read_result(point.task.path, slice(-1, None))
            row |= {
                "status": "failed" if point.error else last.status,
                "file": point.task.path.name,
            }
            warnings = last.warnings
            for name, value in last.items():
                if value.ndim == 1:
                    row[name] = float(value[0].real)
                elif value.ndim == 2 and value.size <= 3:
                    row |= {f"{name}_{n}": float(x.real) for n, x in enumerate(value[0])}
    return row | {"message": point.error or " ".join(warnings)}


def sweep(
    simulation: Simulation | str | os.PathLike[str],
    vary: Mapping[str, Sequence[Any]],
    folder: str | os.PathLike[str],
    *,
    workers: int | None = None,
    client: Any = None,
) -> list[dict[str, Any]]:
    """Run the product of the varied values, and return the rows of `folder/summary.csv`.

    `simulation` may be an input file. `vary` maps "table.key" to values. `client` is a Dask client
    or a scheduler's address; without it, `workers` local processes share the cores. Points that
    `folder` already holds are kept, and unfinished ones resumed.
    """
    if isinstance(simulation, Simulation):
        base, origin = tables_of(simulation), Path()
    else:
        base, origin = toml.read_tables(simulation), Path(simulation).parent
    return sweep_tables(base, origin, vary, Path(folder).resolve(), workers, client)


def sweep_tables(
    base: tables.Tables,
    origin: Path,
    vary: Mapping[str, Sequence[Any]],
    folder: Path,
    workers: int | None,
    client: Any,
) -> list[dict[str, Any]]:
    for key, values in vary.items():
        if not (options.is_list(values) or isinstance(values, range)) or not len(values):
            raise options.expected(f"a list of values for {key}", values)
    points: list[_Point] = []
    for chosen in itertools.product(*vary.values()):
        plain = [value.tolist() if isinstance(value, np.generic) else value for value in chosen]
        probe = not any(point.task for point in points)
        points.append(
            _point(base, origin, folder, dict(zip(vary, plain, strict=True)), probe=probe)
        )
    valid = [point for point in points if point.task is not None]
    if not valid:
        raise InputError(points[0].error)
    summary = folder / "summary.csv"
    memory = max(point.memory for point in valid)
    with runner_for(client, workers, len(valid), memory) as runner, _claimed_folder(summary):
        waiting = [p for p in valid if p.task and not _finished(p.task.path)]
        errors = _run_missing(runner, [p.ground for p in waiting if p.ground], "Ground state")
        errors |= _run_missing(
            runner, [p.task for p in waiting if p.task and p.task.ground not in errors], "Point"
        )
        for point in waiting:
            assert point.task is not None
            point.error = errors.get(point.task.path) or errors.get(point.task.ground or folder)
        rows = [_row(point) for point in points]
        _write_summary(summary, rows)
    return rows


def _claimed_folder(summary: Path) -> contextlib.AbstractContextManager[None]:
    try:
        summary.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make '{summary.parent}': {error.strerror}. Choose another folder."
        ) from None
    return claimed(summary)


def _write_summary(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    names = sorted({name: None for row in rows for name in row}, key=lambda name: name == "message")
    draft = path.with_name(f".{path.name}.spare")
    with draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, names)
        writer.writeheader()
        writer.writerows(rows)
    os.replace(draft, path)

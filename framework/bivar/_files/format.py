"""The layout of a result file. docs/results.md describes it for readers."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import h5py
import numpy as np

from bivar._base.arrays import Array
from bivar._base.errors import InputError
from bivar._model.layout import Layout
from bivar._model.state import Orbitals, State

FORMAT_VERSION = 1
GROUPS = ("attachments", "initial_state", "state")

Row = Mapping[str, Array]
"""One sample: a value for each observable, and the time."""


@attrs.frozen(eq=False)
class Header:
    """What is known before a run starts."""

    input: dict[str, Any]
    """The resolved input tables, as JSON values."""
    attachments: Mapping[str, str | Array]
    """The files and arrays that the input refers to."""
    versions: Mapping[str, str]
    facts: Mapping[str, Any]
    """What the basis reports."""
    axes: Mapping[str, Sequence[str]]
    """The names of each dataset's axes after time, where they have names."""
    coordinates: Mapping[str, Array]
    fingerprint: Sequence[float]
    """Numbers that tell this basis from others of its size."""


@attrs.frozen(eq=False)
class Checkpoint:
    """All that a run needs to go on exactly as if it had not stopped."""

    initial: State
    state: State
    time: float
    dt: float
    samples: int
    watch: Mapping[str, Any]
    """What the monitors remember, as JSON values. `watch["warnings"]` maps kinds to messages."""
    vector_potential: Sequence[float] = ()
    """A at this time: the state times exp(i A·r) is in the length gauge."""


def _write_state(file: h5py.File, name: str, state: State) -> h5py.Group:
    group = file.require_group(name)
    arrays: dict[str, Any] = {
        "orbitals": state.orbitals.stack,
        "amplitudes": state.amplitudes,
        "phase": state.phase,
    }
    for key, array in arrays.items():
        dataset = group.require_dataset(key, np.shape(array), complex)
        if dataset.size:
            dataset[...] = array
    for key, value in attrs.asdict(state.layout, filter=lambda _, value: value != ()).items():
        group.attrs.modify(key, value)
    return group


def _read_state(group: h5py.Group) -> State:
    electrons, sizes = (tuple(map(int, group.attrs[key])) for key in ("electrons", "sizes"))
    labels = tuple(map(int, group.attrs.get("labels", ())))
    layout = Layout(electrons, sizes, int(group.attrs["frozen"]), labels)
    orbitals = Orbitals(layout, group["orbitals"][...])
    return State(orbitals, group["amplitudes"][...], complex(group["phase"][()]))


def _set_text(holder: Any, key: str, text: str) -> None:
    if holder.attrs.get(key) != text:  # HDF5 does not reuse the space of a replaced string.
        holder.attrs[key] = text


def write_header(file: h5py.File, header: Header, status: str) -> None:
    _set_text(file, "status", status)
    _set_text(file, "input", json.dumps(header.input, indent=1))
    _set_text(file, "versions", json.dumps(header.versions))
    _set_text(file, "facts", json.dumps(header.facts))
    if "format_version" not in file.attrs:
        file.attrs["format"] = "bivar"
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["warnings"] = "[]"
        file.attrs["basis_fingerprint"] = json.dumps(header.fingerprint)
        group = file.create_group("attachments")
        for key, value in header.attachments.items():
            group[key] = (
                np.frombuffer(value.encode(), np.uint8) if isinstance(value, str) else value
            )


def write_checkpoint(file: h5py.File, checkpoint: Checkpoint) -> None:
    if "initial_state" not in file:
        _write_state(file, "initial_state", checkpoint.initial)
    group = _write_state(file, "state", checkpoint.state)
    group.attrs.modify("time", checkpoint.time)
    group.attrs.modify("dt", checkpoint.dt)
    if len(checkpoint.vector_potential):
        group.attrs.modify("vector_potential", checkpoint.vector_potential)
    _set_text(group, "watch", json.dumps(checkpoint.watch))
    _set_text(file, "warnings", json.dumps(list(checkpoint.watch["warnings"].values())))


def _create_datasets(file: h5py.File, header: Header, row: Row) -> None:
    """Every axis gets a dimension scale, which is what xarray needs."""
    for name, value in row.items():
        rows = max(1, min(128, 2**14 // max(value.nbytes, 1)))
        shape = value.shape
        file.create_dataset(
            name, (0, *shape), value.dtype, maxshape=(None, *shape), chunks=(rows, *shape)
        )
    file["time"].make_scale("time")
    for name, value in row.items():
        axes = header.axes.get(name) or [f"{name}_axis_{n}" for n in range(value.ndim)]
        for axis, length in zip(axes, value.shape, strict=True):
            if axis not in file:
                file[axis] = header.coordinates.get(axis, np.arange(length))
                file[axis].make_scale(axis)
        for position, axis in enumerate(["time", *axes] if name != "time" else []):
            file[name].dims[position].attach_scale(file[axis])


def append_rows(file: h5py.File, header: Header, rows: Sequence[Row]) -> None:
    if rows and "time" not in file:
        _create_datasets(file, header, rows[0])
    for name in rows[0] if rows else ():
        dataset = file[name]
        dataset.resize(len(dataset) + len(rows), axis=0)
        dataset[-len(rows) :] = np.array([row[name] for row in rows])


@contextlib.contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[h5py.File]:
    """A result file of a known format, for reading."""
    if not os.path.isfile(path):
        raise InputError(
            f"there is no result file '{path}'. Check the path, or run its input first."
        )
    try:
        with h5py.File(path, "r") as file:
            if "format_version" not in file.attrs:
                raise InputError(f"'{path}' is not a bivar result. Give the output of `bivar run`.")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"'{path}' has format version {version}, and this bivar reads up to "
                    f"{FORMAT_VERSION}. Upgrade bivar."
                )
            yield file
    except (OSError, KeyError, json.JSONDecodeError) as error:
        raise InputError(
            f"'{path}' is not a readable bivar result ({error}). Give the output of `bivar run`."
        ) from None


def sample_names(file: h5py.File) -> list[str]:
    """The datasets that have time as their first axis."""
    return [name for name in file if name not in GROUPS and file[name].maxshape[:1] == (None,)]


def read_header(file: h5py.File) -> Header:
    attachments = {
        key: value[...].tobytes().decode() if value.dtype == np.uint8 else value[...]
        for key, value in file["attachments"].items()
    }
    names = sample_names(file)
    axes = {name: [axis[0].name[1:] for axis in list(file[name].dims)[1:]] for name in names}
    coordinates = {axis: file[axis][...] for own in axes.values() for axis in own}
    tables, versions, facts, fingerprint = (
        json.loads(file.attrs[key]) for key in ("input", "versions", "facts", "basis_fingerprint")
    )
    return Header(tables, attachments, versions, facts, axes, coordinates, fingerprint)


def read_checkpoint(file: h5py.File) -> Checkpoint | None:
    """The last checkpoint, or None if the run was stopped while it prepared its state."""
    if "state" not in file:
        return None
    group = file["state"]
    return Checkpoint(
        _read_state(file["initial_state"]),
        _read_state(group),
        float(group.attrs["time"]),
        float(group.attrs["dt"]),
        len(file["time"]) if "time" in file else 0,
        json.loads(group.attrs["watch"]),
        tuple(group.attrs.get("vector_potential", ())),
    )

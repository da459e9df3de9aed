"""Putting headers, samples and checkpoints into an open HDF5 file."""

import json
import math
from collections.abc import Mapping
from typing import Any

import attrs
import h5py
import numpy as np

from bivar._base.arrays import Array
from bivar._files.format import (
    CARRIED,
    FINAL,
    FINE,
    FORMAT_VERSION,
    SERIES,
    Checkpoint,
    FinalArray,
    Header,
)
from bivar._files.reading import sample_names
from bivar._model.state import State

_CHUNK_BYTES = 2**14
BLOCK_BYTES = 4_000_000
"""How many bytes of samples pass through memory at a time."""


def _set_text(holder: Any, key: str, text: str) -> None:
    if holder.attrs.get(key) != text:  # HDF5 does not reuse the space of a replaced string.
        holder.attrs[key] = text


def _put(group: h5py.Group, name: str, value: Any) -> h5py.Dataset:
    """Write an array, over its earlier self if it has the same shape and type."""
    array, old = np.asarray(value), group.get(name)
    if old is not None and (old.shape, old.dtype) != (array.shape, array.dtype):
        del group[name]
    dataset = group.require_dataset(name, array.shape, array.dtype)
    if array.size:
        dataset[...] = array
    return dataset


def write_header(file: h5py.File, header: Header, status: str) -> None:
    _set_text(file, "status", status)
    _set_text(file, "input", json.dumps(header.input, indent=1))
    _set_text(file, "versions", json.dumps(header.versions))
    _set_text(file, "facts", json.dumps(header.facts))
    if "format_version" not in file.attrs:
        file.attrs["format"] = "bivar"
        file.attrs["warnings"] = "[]"
        file.attrs["basis_fingerprint"] = json.dumps(header.fingerprint)
        group = file.create_group("attachments")
        for key, value in header.attachments.items():
            group[key] = (
                np.frombuffer(value.encode(), np.uint8) if isinstance(value, str) else value
            )
    file.attrs.modify("format_version", FORMAT_VERSION)


def _write_state(file: h5py.File, name: str, state: State) -> h5py.Group:
    group = file.require_group(name)
    _put(group, "orbitals", np.asarray(state.orbitals.stack, complex))
    _put(group, "amplitudes", np.asarray(state.amplitudes, complex))
    _put(group, "phase", complex(state.phase))
    for key, value in attrs.asdict(state.layout).items():
        if key not in group.attrs and value not in ((), None):  # A run keeps its layout.
            group.attrs[key] = value
    return group


def _write_final(file: h5py.File, arrays: Mapping[str, FinalArray]) -> None:
    coordinates = {axis: at for array in arrays.values() for axis, at in array.axes.items()}
    contents = coordinates | {name: array.values for name, array in arrays.items()}
    shapes = {name: np.shape(value) for name, value in contents.items()}
    if FINAL in file and {name: item.shape for name, item in file[FINAL].items()} != shapes:
        del file[FINAL]
    fresh, group = FINAL not in file, file.require_group(FINAL)
    for name, value in contents.items():
        _put(group, name, value)
    if fresh:
        for axis in coordinates:
            group[axis].make_scale(axis)
        for name, array in arrays.items():
            for position, axis in enumerate(array.axes):
                group[name].dims[position].attach_scale(group[axis])


def write_checkpoint(file: h5py.File, checkpoint: Checkpoint) -> None:
    """Replace the checkpoint. Fine samples that lie beyond it are cut off."""
    if "initial_state" not in file:
        _write_state(file, "initial_state", checkpoint.initial)
    group = _write_state(file, "state", checkpoint.state)
    group.attrs.modify("time", checkpoint.time)
    group.attrs.modify("dt", checkpoint.dt)
    if len(checkpoint.vector_potential):
        group.attrs.modify("vector_potential", checkpoint.vector_potential)
    _set_text(group, "watch", json.dumps(checkpoint.watch))
    _set_text(file, "warnings", json.dumps(list(checkpoint.watch["warnings"].values())))
    for name in set(file.get(CARRIED, ())) - set(checkpoint.carried):
        del file[CARRIED][name]
    for name, value in checkpoint.carried.items():
        _put(file.require_group(CARRIED), name, value)
    if checkpoint.final:
        _write_final(file, checkpoint.final)
    if FINE in file and file[FINE]["time"][-1] > checkpoint.time:
        kept = np.searchsorted(file[FINE]["time"][...], checkpoint.time, side="right")
        for name in sample_names(file[FINE]):
            file[FINE][name].resize(kept, axis=0)


def _create_datasets(group: h5py.Group, header: Header, block: Mapping[str, Array]) -> None:
    """Every axis gets a dimension scale, which is what xarray needs."""
    for name, column in block.items():
        rows = max(1, min(128, _CHUNK_BYTES // max(column[:1].nbytes, 1)))
        shape = column.shape[1:]
        group.create_dataset(
            name, (0, *shape), column.dtype, maxshape=(None, *shape), chunks=(rows, *shape)
        )
    group["time"].make_scale("time")
    for name, column in block.items():
        axes = header.axes.get(name) or [f"{name}_axis_{n}" for n in range(column.ndim - 1)]
        for axis, length in zip(axes, column.shape[1:], strict=True):
            if axis not in group:
                group[axis] = header.coordinates.get(axis, np.arange(length))
                group[axis].make_scale(axis)
        for position, axis in enumerate(["time", *axes] if name != "time" else []):
            group[name].dims[position].attach_scale(group[axis])


def append(group: h5py.Group, header: Header, block: Mapping[str, Array]) -> None:
    """Extend a series by `block`, which maps names to arrays at [sample, ...].

    The first block decides the datasets. When a later release resumes the file, what it would
    record besides is left out, and what it no longer records is NaN.
    """
    if "time" not in group:
        _create_datasets(group, header, block)
    count = len(block["time"])
    for name in sample_names(group):
        dataset = group[name]
        dataset.resize(len(dataset) + count, axis=0)
        dataset[-count:] = block[name] if name in block else np.full(dataset.shape[1:], np.nan)


def copy_samples(file: h5py.File, header: Header, series: str, data: Mapping[str, Any]) -> None:
    """Append, block by block, the samples of `data` that the file's series does not yet have."""
    if "time" not in data:
        return
    group = file.require_group(series)
    row_bytes = sum(column.dtype.itemsize * math.prod(column.shape[1:]) for column in data.values())
    step = max(1, BLOCK_BYTES // max(row_bytes, 1))
    for start in range(len(group.get("time", ())), len(data["time"]), step):
        append(group, header, {name: column[start : start + step] for name, column in data.items()})


def catch_up(file: h5py.File, header: Header, newer: h5py.File) -> None:
    """Give an older copy of a result the samples that were added since."""
    for series in SERIES:
        if (group := newer.get(series)) is not None:
            copy_samples(file, header, series, {name: group[name] for name in sample_names(group)})

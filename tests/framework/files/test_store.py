"""What a store is given comes back exactly, from memory, from a file and from a saved copy."""

import attrs
import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import bivar
from bivar._files import writing
from bivar._files.format import FinalArray
from bivar._files.result import in_memory, records
from bivar._files.store import FileStore, MemoryStore
from systems import ROOT

HEADER, START = records(bivar.open_result(ROOT / "tests/data/format-1.h5"))
ENERGIES, ANGLES = np.linspace(0, 1, 5), np.arange(3.0)


def checkpoint(time):
    axes = {"energy": ENERGIES, "angle": ANGLES}
    final = {"emitted": FinalArray(time * np.outer(ENERGIES, ANGLES), axes)}
    final |= {"total": FinalArray(np.array(time))}
    carried = {"flux": np.full((2, int(time) + 1), time * 1j), "count": np.array(7)}
    return attrs.evolve(START, time=time, carried=carried, final=final)


def fill(store):
    """Four samples with fine ones between. The last checkpoint lies before the last fine ones."""
    for n in range(4):
        store.add({"time": np.array(float(n)), "energy": np.array(n + 1j)})
        for time in (n, n + 0.25, n + 0.5):
            store.add_fine({"time": np.array(float(time)), "position": np.array([2j * time])})
        store.commit(checkpoint(n + 0.5), "running")
    store.commit(checkpoint(3.0), "failed")


@pytest.mark.parametrize("block_bytes", [1, 10**6])
def test_fine_samples_carried_and_final_arrays(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(writing, "BLOCK_BYTES", block_bytes)
    memory, path = MemoryStore(HEADER), tmp_path / "run.h5"
    fill(memory)
    fill(FileStore(HEADER, path, continues=False))
    bivar.open_result(path).save(tmp_path / "copy.h5")
    times = [0, 0.25, 0.5, 1, 1.25, 1.5, 2, 2.25, 2.5, 3]
    for result in (in_memory(memory), *map(bivar.open_result, (path, tmp_path / "copy.h5"))):
        assert sorted(result) == ["energy", "time"]
        assert_array_equal(result.energy, np.arange(4) + 1j)
        assert_array_equal(result.fine_samples["time"], times)
        assert_array_equal(result.fine_samples["position"][:, 0], 2j * np.array(times))
        emitted, carried = result.final_arrays["emitted"], records(result)[1].carried
        assert list(emitted.axes) == ["energy", "angle"]
        assert_array_equal(emitted.axes["energy"], ENERGIES)
        assert_array_equal(emitted.values, 3 * np.outer(ENERGIES, ANGLES))
        assert result.final_arrays["total"].values == 3
        assert_array_equal(carried["flux"], np.full((2, 4), 3j), strict=True)
        assert carried["count"] == 7
    with xarray.open_dataset(path, engine="h5netcdf", group="final-arrays") as data:
        assert data.emitted.sel(energy=0.5, angle=2) == 3
    with xarray.open_dataset(path, engine="h5netcdf", group="fine-samples") as data:
        assert data.position.sel(time=1.25, component=0) == 2.5j


def test_a_file_keeps_the_datasets_that_it_began_with(tmp_path):
    path = tmp_path / "run.h5"
    for n, name in enumerate(["old", "new"]):
        store = FileStore(HEADER, path, continues=n > 0, takes_fine=False)
        store.add({"time": np.array(float(n)), name: np.ones(2)})
        store.add_fine({"time": np.array(0.0)})
        store.commit(START, "complete")
    with h5py.File(path) as file:
        assert_array_equal(file["old"], [[1, 1], [np.nan, np.nan]])
        assert "new" not in file and "fine-samples" not in file

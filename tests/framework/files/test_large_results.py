"""Large datasets stay on disk until they are used, and a result still behaves as a value."""

import gc
import pickle
import tracemalloc

import h5py
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import bivar
from bivar._files import deferred, writing
from systems import simulation

WIDTH = 20_000


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(deferred, "_READ_AT_ONCE_BYTES", 10**5)
    monkeypatch.setattr(writing, "BLOCK_BYTES", 10**5)
    extra = {"wide": lambda now: np.full(WIDTH, now.time)}
    return simulation(
        "tdhf", (1, 1), 1, propagator={"name": "rk4", "dt": 0.01}, t_final=0.03, extra=extra
    )


def test_neither_running_nor_saving_reads_the_file_back(tmp_path, run):
    run.run()
    tracemalloc.start()
    try:
        result = run.replace(t_final=0.6).run(tmp_path / "run.h5")
        assert "wide" in result and f"(61, {WIDTH})" in repr(result)
        result.save(tmp_path / "copy.h5")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < result.wide.nbytes / 4
    assert_array_equal(bivar.open_result(tmp_path / "copy.h5").wide[:, -1], result.time)


def test_a_result_outlives_its_file(tmp_path, run):
    path, descriptors = tmp_path / "run.h5", psutil.Process().num_fds()
    first = run.replace(checkpoint_seconds=0).run(path)
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "mine"
    longer = bivar.resume(path, run.replace(checkpoint_seconds=0), t_final=0.06)
    other = run.replace(t_final=0.02).run(path, force=True)
    path.unlink()
    for result, samples in ((first, 4), (longer, 7), (pickle.loads(pickle.dumps(other)), 3)):  # noqa: S301
        assert_array_equal(result.wide[:, 0], 0.01 * np.arange(samples))
    gc.collect()
    assert psutil.Process().num_fds() <= descriptors


def test_a_file_that_was_overwritten_in_place_is_noticed(tmp_path, run):
    result = run.run(tmp_path / "run.h5")
    run.replace(t_final=0.06, every=0.02).run(tmp_path / "other.h5")
    (tmp_path / "run.h5").write_bytes((tmp_path / "other.h5").read_bytes())
    with pytest.raises(bivar.InputError, match="overwritten"):
        _ = result.wide

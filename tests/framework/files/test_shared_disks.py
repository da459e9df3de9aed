"""Results on the file systems of clusters, with stand-ins for their locks."""

import errno
import fcntl
import os
import shutil
import stat
import sys

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bivar
from bivar._files import readers, store, writing
from bivar._files.locks import claimed
from bivar._files.result import records
from bivar._files.store import FileStore
from systems import ROOT

FORMAT_1 = ROOT / "tests/data/format-1.h5"
HEADER, START = records(bivar.open_result(FORMAT_1))
FLOCK = fcntl.flock
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux shows every reader.")


def like_nfs(file, operation):
    if operation & fcntl.LOCK_EX and fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "Bad file descriptor")
    FLOCK(file, operation)


def without_locks(file, operation):
    raise OSError(errno.ENOLCK, "No locks available")


@pytest.fixture(params=["local", "nfs", "no locks", "local, no locks", "no fcntl"])
def disk(request, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    monkeypatch.setattr(readers, "on_local_disk", lambda folder: "local" in request.param)
    if request.param == "nfs":
        monkeypatch.setattr(fcntl, "flock", like_nfs)
    elif "no locks" in request.param:
        monkeypatch.setattr(fcntl, "flock", without_locks)
    elif request.param == "no fcntl":
        monkeypatch.setitem(sys.modules, "fcntl", None)
    return request.param


@pytest.fixture
def copies(monkeypatch):
    made, copy = [], shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda *paths: made.append(copy(*paths)))
    return made


def checkpoints(path, count, rows=1):
    """Writes a result, and pauses after each checkpoint."""
    with claimed(path):
        file = FileStore(HEADER, path, continues=False)
        for n in range(count * rows):
            file.add({"time": np.array(float(n)), "wide": np.full(100, n)})
            if (n + 1) % rows == 0:
                file.commit(START, "running")
                yield n


def test_checkpoints_do_not_copy_the_result_where_readers_can_be_seen(tmp_path, disk, copies):
    list(checkpoints(tmp_path / "run.h5", 6))
    assert len(copies) == (5 if disk in ("no locks", "no fcntl") else 1)
    assert_array_equal(bivar.open_result(tmp_path / "run.h5").wide[:, 0], range(6))
    assert os.listdir(tmp_path) == ["run.h5"]


def test_a_reader_without_a_lock_keeps_every_byte(tmp_path, disk):
    path = tmp_path / "run.h5"
    writer = checkpoints(path, 6)
    next(writer), next(writer)
    before = path.read_bytes()
    with h5py.File(path, locking=False) as file:
        list(writer)
        assert os.pread(file.id.get_vfd_handle(), 2 * len(before), 0) == before
        assert list(file["time"]) == [0, 1]


def test_readers_on_other_machines_are_assumed_if_locking_is_off(tmp_path, monkeypatch, copies):
    monkeypatch.setattr(readers, "on_local_disk", lambda folder: False)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    list(checkpoints(tmp_path / "run.h5", 4))
    assert len(copies) == 3


def test_copies_are_not_made_to_free_memory_nor_too_often(tmp_path, monkeypatch, copies):
    monkeypatch.setattr(readers, "on_local_disk", lambda folder: False)
    monkeypatch.setattr(fcntl, "flock", without_locks)
    monkeypatch.setattr(writing, "BLOCK_BYTES", 2000)
    list(checkpoints(tmp_path / "spilled.h5", 2, rows=8))
    assert len(copies) == 1
    assert_array_equal(bivar.open_result(tmp_path / "spilled.h5").time, range(16))
    copies.clear()
    monkeypatch.setattr(writing, "BLOCK_BYTES", 10**6)
    monkeypatch.setattr(store, "_SLOW_COPY_SECONDS", 0)
    monkeypatch.setattr(store, "_WORK_PER_COPY", 1e9)
    list(checkpoints(tmp_path / "paused.h5", 4))
    assert len(copies) == 1


def test_reading_needs_no_lock(tmp_path):
    """HDF5 refuses a file that it cannot lock, whatever the reason."""
    path = shutil.copyfile(FORMAT_1, tmp_path / "run.h5")
    with path.open("r+b") as file:
        FLOCK(file, fcntl.LOCK_EX)
        assert len(bivar.open_result(path).time) == 4


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "run.h5"
    shutil.copyfile(FORMAT_1, path)
    path.chmod(mode)

    def look(now):
        hidden = [file for file in tmp_path.iterdir() if file.stat().st_size]
        assert not any(stat.S_IMODE(file.stat().st_mode) & ~mode for file in hidden)

    bivar.resume(path, t_final=0.5, callbacks=[look])
    assert stat.S_IMODE(path.stat().st_mode) == mode
    bivar.open_result(FORMAT_1).save(path, force=True)
    assert stat.S_IMODE(path.stat().st_mode) == mode

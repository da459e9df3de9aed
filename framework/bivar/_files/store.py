"""Where samples and checkpoints go: memory, or a file that no crash can damage.

HDF5 cannot survive a kill during a write, so the result file is never written to. A hidden spare
copy is brought up to date, flushed to disk, and renamed over the result. The replaced file becomes
the next spare, so a checkpoint costs only its new rows.
"""

import contextlib
import io
import os
import shutil
from pathlib import Path
from typing import Any

import h5py

from bivar._base.errors import CalculationError
from bivar._files import format as file_format
from bivar._files.format import Checkpoint, Header, Row
from bivar._files.locks import beside, has_readers

_BUFFER_BYTES = 4_000_000


class StorageError(CalculationError):
    """The result could not be written."""


class MemoryStore:
    def __init__(self, header: Header) -> None:
        self.header = header
        self.rows: list[Row] = []
        self.status = "preparing"
        self.checkpoint: Checkpoint | None = None

    @property
    def full(self) -> bool:
        """Whether a checkpoint is needed to free memory."""
        return False

    def add(self, row: Row) -> None:
        self.rows.append(row)

    def commit(self, checkpoint: Checkpoint | None, status: str) -> None:
        self.checkpoint, self.status = checkpoint, status


class _PatientFile(io.FileIO):
    """Keeps a failed write to itself: HDF5 can crash the process when it meets one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        length = len(rest)
        try:
            while rest and self.failure is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return length

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0


class FileStore(MemoryStore):
    """Use within `claimed(path)`. With `continues`, the file at `path` is extended."""

    def __init__(self, header: Header, path: Path, *, continues: bool) -> None:
        super().__init__(header)
        self.path = path
        self._ours = continues
        self._spare = beside(path, "spare")
        self._spare_lacks: list[Row] | None = None  # None: there is no usable spare.
        self._bytes = 0

    @property
    def full(self) -> bool:
        return self._bytes > _BUFFER_BYTES

    def add(self, row: Row) -> None:
        super().add(row)
        self._bytes += sum(value.nbytes + 150 for value in row.values())

    def commit(self, checkpoint: Checkpoint | None, status: str) -> None:
        try:
            self._update_spare(checkpoint, status)
            recycled = self._publish(keep_old=status == "running")
        except OSError as error:
            last = "holds its last good checkpoint" if self._ours else "is as it was"
            raise StorageError(
                f"cannot write '{self.path}': {error.strerror or error}. The file {last}. Free "
                "disk space for twice its size, then run `bivar resume` on it or start again."
            ) from None
        self._spare_lacks = self.rows if recycled else None
        self._ours, self.rows, self._bytes = True, [], 0
        super().commit(checkpoint, status)

    def _update_spare(self, checkpoint: Checkpoint | None, status: str) -> None:
        if self._spare_lacks is None or has_readers(self._spare):
            self._spare.unlink(missing_ok=True)
            self._spare_lacks = []
            if self._ours:
                shutil.copyfile(self.path, self._spare)
        with _PatientFile(self._spare, "r+" if self._ours else "w+") as raw:
            try:
                with h5py.File(raw, "r+" if self._ours else "w") as file:
                    file_format.write_header(file, self.header, status)
                    file_format.append_rows(file, self.header, [*self._spare_lacks, *self.rows])
                    if checkpoint is not None:
                        file_format.write_checkpoint(file, checkpoint)
            finally:
                if raw.failure is not None:
                    raise raw.failure
            os.fsync(raw.fileno())

    def _publish(self, *, keep_old: bool) -> bool:
        """Rename the spare over the result. Return whether the old result is now the spare."""
        old = beside(self.path, "old")
        old.unlink(missing_ok=True)
        if keep_old and self._ours and self.path.stat().st_nlink == 1:
            with contextlib.suppress(OSError):  # Without hard links, each checkpoint copies.
                os.link(self.path, old)
        os.replace(self._spare, self.path)
        with contextlib.suppress(OSError):  # Not every system can flush a folder.
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        if not old.exists():
            return False
        os.replace(old, self._spare)
        return True

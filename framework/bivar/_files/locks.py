"""Making sure that one process at a time writes a file."""

import contextlib
import fcntl
import logging
import os
from collections.abc import Iterator
from pathlib import Path

from bivar._base.errors import InputError


def beside(path: Path, suffix: str) -> Path:
    """A hidden working file that belongs to `path`."""
    return path.with_name(f".{path.name}.{suffix}")


def _lock(path: Path) -> int:
    """An open, locked descriptor of the file that is at `path` now."""
    while True:
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        except BlockingIOError:
            os.close(descriptor)
            raise
        except FileNotFoundError:  # Its last holder has just removed it.
            pass
        except OSError:
            logging.getLogger("bivar").warning(
                "Warning: this file system has no locks. Let no other run write the same result."
            )
            return descriptor
        os.close(descriptor)


@contextlib.contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Be the only process that writes `path`. A process that dies gives up its claim."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"cannot write '{path}': name a file in a folder that exists.")
    try:
        descriptor = _lock(beside(path, "lock"))
    except BlockingIOError:
        raise InputError(
            f"another process is writing '{path}'. Wait for it, or choose another output."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write '{path}': {error.strerror}. Choose another output."
        ) from None
    try:
        yield
    finally:
        for suffix in ("spare", "old", "lock"):
            beside(path, suffix).unlink(missing_ok=True)
        os.close(descriptor)


def has_readers(path: Path) -> bool:
    """Whether someone may have the file open through HDF5, which takes a shared lock."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return True
    return False

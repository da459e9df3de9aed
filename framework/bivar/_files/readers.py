"""Whether anyone still reads a replaced copy of a result, which may then not be written to."""

import contextlib
import functools
import glob
import os
import signal
from pathlib import Path

import psutil

from bivar._files.locks import lock

_LOCAL = {"btrfs", "ext2", "ext3", "ext4", "f2fs", "overlay", "tmpfs", "xfs", "zfs"}


@functools.cache
def on_local_disk(folder: Path) -> bool:
    """Whether the folder's file system is of a kind that other machines do not mount."""
    mounts = [m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)]
    innermost = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return innermost is not None and innermost.fstype in _LOCAL


def _is_only_opening(descriptor: int) -> bool | None:
    """Linux grants a write lease only on a file that nobody else has open. None: no leases."""
    try:
        import fcntl

        # A broken lease sends a signal, and the default one would end the process.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    except BlockingIOError:
        return False
    except (ImportError, AttributeError, OSError):
        return None
    return True


def _open_on_this_machine(folder: Path, status: os.stat_result) -> bool:
    """Whether a process that this user can see has the file open. True if none can be seen."""
    links = glob.glob("/proc/[0-9]*/fd/*")
    for link in links:
        with contextlib.suppress(OSError):
            # Asking about files elsewhere could hang on a mount that is down.
            nearby = Path(os.readlink(link)).parent == folder
            if nearby and os.path.samestat(os.stat(link), status):
                return True
    return not links


def may_have_readers(path: Path) -> bool:
    """False only if the file seems to be open nowhere. In doubt, True.

    HDF5 takes a shared lock to read, unless its locking is off. On a local disk the kernel knows
    of every reader. On a shared one, those on other machines are known by their locks alone.
    """
    try:
        with path.open("r+b") as file:
            has_locks, status = lock(file.fileno(), "LOCK_EX"), os.fstat(file.fileno())
            local = on_local_disk(path.parent)
            if local and (alone := _is_only_opening(file.fileno())) is not None:
                return not alone
    except OSError:
        return True
    readers_lock = os.environ.get("HDF5_USE_FILE_LOCKING", "").upper() not in ("FALSE", "0")
    return not (local or (has_locks and readers_lock)) or _open_on_this_machine(path.parent, status)

"""Putting a finished draft in the place of a file, so that a crash leaves one or the other."""

import contextlib
import os
import shutil
from pathlib import Path


def create_draft(draft: Path, path: Path) -> None:
    """Make an empty draft. If it is to replace a file, only its owner can read it meanwhile."""
    draft.unlink(missing_ok=True)
    draft.touch(0o600 if path.exists() else 0o666, exist_ok=False)


def replace(draft: Path, path: Path) -> None:
    """Rename the draft over `path`, whose group, mode and access list it takes over."""
    with contextlib.suppress(OSError):  # There may be no file yet, or no modes on this disk.
        with contextlib.suppress(OSError, AttributeError):
            os.chown(draft, -1, path.stat().st_gid)
        shutil.copystat(path, draft)
        os.utime(draft)
    os.replace(draft, path)
    with contextlib.suppress(OSError):  # Not every system can flush a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

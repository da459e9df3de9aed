"""The cache of compiled kernels may fail. It then costs time, and never a run or a result."""

import errno
import importlib.util
import sys

from numba.core.caching import IndexDataCacheFile

from bivar._base import compiled


def kernel(folder, factor, monkeypatch):
    path = folder / "kernel.py"
    path.write_text(f"def scaled(x):\n    return {factor} * x\n")
    spec = importlib.util.spec_from_file_location("kernel", path)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, "kernel", module)
    spec.loader.exec_module(module)
    return compiled.compiled(module.scaled)


def test_a_full_or_damaged_cache(tmp_path, monkeypatch, caplog):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    compiled._warn_of_cache.cache_clear()
    assert kernel(tmp_path, 2, monkeypatch)(1) == 2
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full)
        assert kernel(tmp_path, 30, monkeypatch)(1) == 30
    assert "No space left" in caplog.text and "NUMBA_CACHE_DIR" in caplog.text
    assert kernel(tmp_path, 30, monkeypatch)(1) == 30  # Not the code that was cached before.
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert kernel(tmp_path, 30, monkeypatch)(1) == 30
    cached = kernel(tmp_path, 30, monkeypatch)
    assert cached(1) == 30 and cached.stats.cache_hits

"""numba's cache saves time, and is never a reason to fail."""

import errno
import runpy

import pytest
from numba.core.caching import IndexDataCacheFile

SOURCE = "from scehg.core.jit import compiled\n@compiled\ndef answer():\n    return {}\n"


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Define the function afresh, as a new process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def define(value=None):
        if value is not None:
            (tmp_path / "kernel.py").write_text(SOURCE.format(value))
        return runpy.run_path(str(tmp_path / "kernel.py"), run_name=__name__)["answer"]

    return define


def full(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_machine_code_is_kept(define):
    assert define(1)() == 1
    assert (again := define())() == 1
    assert sum(again.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("step", ["_save_data", "_open_for_write"])
def test_a_full_disk_compiles_without_the_cache_and_leaves_no_stale_code(define, monkeypatch, step):
    assert define(1)() == 1
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, step, full)
        assert define(222)() == 222
    assert define()() == 222


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_entry_is_compiled_again(define, tmp_path, suffix):
    assert define(1)() == 1
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert define()() == 1

"""Compiled code on disk: damaged, or with nowhere to go."""

import errno
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from numeric import native

SOURCE = "def loop(values, table, count):\n    table[0, 0] = 2 * values[0]\n"


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Compile or load a loop as a new process would, check it, and give the notes."""

    def notes(folder=tmp_path / "cache"):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
        caplog.clear()
        loop, table = native.loop.__wrapped__(SOURCE, "a loop"), np.zeros((1, 1))
        _call(loop, np.array([21.0]), table)
        assert table[0, 0] == 42
        return " ".join(caplog.messages)

    return notes


@numba.njit((native.LOOP, native.ROW, native.TABLE))
def _call(loop, values, table):
    loop(values, table, 1)


DAMAGES = {
    "empty": lambda x: b"",
    "cut": lambda x: x[: len(x) // 2],
    "garbage": lambda x: b"\xff\x00garbage" * 50,
    "zeros inside": lambda x: x[: len(x) // 4] + bytes(16) + x[len(x) // 4 + 16 :],
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("ending", ["nbi", "nbc", "sha256"])
def test_a_damaged_file_is_made_again_once(run, ending, damage):
    first = run()
    assert ("is kept" in first, "damaged" in first) == (True, False)
    (path,) = Path("cache").rglob(f"*.{ending}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert "the saved copy was damaged" in run()
    assert run() == ""


def test_damaged_source_is_written_again(run):
    run()
    (path,) = Path("cache").glob("*.py")
    path.write_bytes(b"\xff(")
    run()
    assert (path.read_text(), run()) == (SOURCE, "")


def test_a_folder_that_cannot_be_written(run):
    Path("file").touch()
    said = run(Path("file", "cache").absolute())
    assert ("cannot be saved" in said, "NUMBA_CACHE_DIR" in said, "kept" in said) == (
        True,
        True,
        False,
    )


def test_a_full_disk(run, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "save", fail)
    assert "Saving a loop failed (No space left on device)" in run()

"""Result folders change all together or not at all."""

from pathlib import Path

import pytest

from scehg import InputError, ScehgWarning
from scehg.report.folder import check_folder, replace_files

OLD = {"a.csv": b"old a", "stale.csv": b"old stale", "run.json": b"old run"}
NEW = {"a.csv": b"new a", "b.csv": b"new b", "run.json": b"new run"}
USER_FILES = {"notes.txt": b"mine", "b.csv": b"also mine"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    for name, content in (OLD | USER_FILES).items():
        (tmp_path / name).write_bytes(content)
    return tmp_path


def test_stale_files_go_and_foreign_files_stay(folder):
    with pytest.warns(ScehgWarning, match=r"b\.csv\.1\.kept"):
        replace_files(folder, NEW, deletable=OLD)
    assert contents(folder) == NEW | {"notes.txt": b"mine", "b.csv.1.kept": b"also mine"}


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("step", range(7))  # four files leave and three arrive
def test_a_failure_at_any_step_changes_nothing(folder, monkeypatch, step, error):
    moves, move = [], Path.replace

    def failing(source, target):
        moves.append(source)
        if len(moves) == step + 1:
            raise error
        return move(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(error):
        replace_files(folder, NEW, deletable=OLD)
    assert contents(folder) == OLD | USER_FILES


def test_a_full_disk_changes_nothing(folder, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        replace_files(folder, NEW, deletable=OLD)
    assert caught.value.filename == str(folder)
    assert contents(folder) == OLD | USER_FILES


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
def test_a_kill_at_any_step_would_leave_no_mixture(folder, monkeypatch):
    states, move = [], Path.replace

    def watched(source, target):
        move(source, target)
        states.append({path.read_bytes() for path in folder.iterdir() if path.is_file()})

    monkeypatch.setattr(Path, "replace", watched)
    replace_files(folder, NEW, deletable=OLD)
    assert len(states) == 7
    for state in states:
        assert not (state & {*OLD.values()} and state & {*NEW.values()})
        assert b"old run" not in state
        assert b"new run" not in state or state >= {*NEW.values()}


def test_a_link_is_replaced_and_not_written_through(tmp_path):
    (tmp_path / "data").write_bytes(b"precious")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a.csv").symlink_to(tmp_path / "data")
    replace_files(tmp_path / "out", NEW, deletable=OLD)
    assert contents(tmp_path / "out") == NEW
    assert (tmp_path / "data").read_bytes() == b"precious"


def test_unusable_folders_are_refused_even_with_force(folder):
    with pytest.raises(InputError, match=r"notes\.txt is not a folder"):
        check_folder(folder / "notes.txt" / "out", NEW, force=True)
    (folder / "c.csv").mkdir()
    with pytest.raises(InputError, match=r"c\.csv is a folder"):
        check_folder(folder, ["c.csv"], force=True)


def test_files_are_made_with_the_folders_ordinary_permissions(tmp_path, monkeypatch):
    """On Windows a file keeps the permissions of the folder that it was made in."""
    (tmp_path / "plain").mkdir()
    modes, move = set(), Path.replace

    def watched(source, target):
        modes.add(source.parent.stat().st_mode)
        move(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    replace_files(tmp_path / "out", NEW)
    assert modes == {(tmp_path / "plain").stat().st_mode}


def test_what_a_killed_run_left_is_removed(tmp_path):
    for name in ".scehg-0123456789ab", ".scehg-notes":
        (tmp_path / name).mkdir()
    replace_files(tmp_path, {"labels.csv": b"new"})
    assert sorted(path.name for path in tmp_path.iterdir()) == [".scehg-notes", "labels.csv"]

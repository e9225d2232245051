"""Files and folders are replaced whole or not at all."""

import pytest

from apci.engine.errors import ApciError
from apci.formats import atomic


def fill(path, text):
    with atomic.replacing_folder(path) as folder:
        (folder / f"{text}.txt").write_text(text)


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_folder_is_replaced_whole(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchanged", lambda *_: False)
    fill(tmp_path / "release", "old")
    fill(tmp_path / "release", "new")
    assert [path.relative_to(tmp_path).as_posix() for path in sorted(tmp_path.rglob("*"))] == [
        "release",
        "release/new.txt",
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    atomic.write_text(tmp_path / "a.txt", "old")
    with pytest.raises(ApciError, match=r"a.txt: No space"), atomic.replacing(tmp_path / "a.txt") as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_kill_between_two_renames_is_undone(tmp_path):
    fill(tmp_path / "release", "old")
    (tmp_path / "release").rename(tmp_path / ".release.previous")
    atomic.recover_folder(tmp_path / "release")
    assert (tmp_path / "release" / "old.txt").exists()

import errno
import os

import pytest

import hessbound as hb
from hessbound.cli.saving import directory, save


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def failing(error):
    yield b"half"
    raise error


@pytest.mark.parametrize(
    ("error", "seen"),
    [(OSError(errno.ENOSPC, "No space left"), hb.HessboundError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_in_the_second_file_leaves_the_first_as_it_was(tmp_path, error, seen):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(seen):
        save({tmp_path / "a": [b"new"], tmp_path / "b": failing(error)})
    assert contents(tmp_path) == {"a": b"old"}


def test_files_already_in_place_are_put_back(tmp_path, monkeypatch):
    def replace(source, target, original=os.replace):
        if target.name == "c":
            raise PermissionError(errno.EACCES, "In use")
        original(source, target)

    monkeypatch.setattr(os, "replace", replace)
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(hb.HessboundError, match="c cannot be written: In use"):
        save({tmp_path / name: [b"new"] for name in "abc"})
    assert contents(tmp_path) == {"a": b"old"}


def test_new_directories_go_too(tmp_path):
    folder = tmp_path / "new" / "er"
    with pytest.raises(hb.HessboundError), directory(folder):
        save({folder / "a": failing(OSError(errno.ENOSPC, "No space left"))})
    assert not contents(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_modes_are_kept(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    save({tmp_path / "link": [b"new"]})
    assert (tmp_path / "link").is_symlink() and contents(tmp_path) == {"real": b"new", "link": b"new"}
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600

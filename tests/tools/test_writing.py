"""Links and permissions survive a write, and a sound HDF5 file always opens."""

import os
import stat
import struct

import h5py
import pytest
from support import two_hubs

from decomp import InputError, read_instance, solve, write_instance
from decomp.tools.export.model_files import write_extensive_form, write_scenario_models
from instances import storage

INSTANCE = two_hubs([[1, 2, 1]])
WRITERS = {
    "json": lambda path: write_instance(INSTANCE, path),
    "h5": lambda path: write_instance(INSTANCE, path),
    "lp": lambda path: write_extensive_form(INSTANCE, path),
}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("ending", WRITERS)
def test_a_write_goes_through_links_and_keeps_the_mode(tmp_path, ending):
    (tmp_path / "store").mkdir()
    target = tmp_path / "store" / "without an ending"
    link = tmp_path / f"link.{ending}"
    link.symlink_to("between")
    (tmp_path / "between").symlink_to(target)
    WRITERS[ending](link)
    size = target.stat().st_size
    target.write_text("old")
    target.chmod(0o640)
    WRITERS[ending](link)
    assert link.is_symlink()
    assert (target.stat().st_size, mode(target)) == (size, 0o640)
    assert list(target.parent.iterdir()) == [target]


def test_a_checkpoint_keeps_its_link_and_mode(tmp_path):
    solve(INSTANCE, checkpoint=tmp_path / "saved.h5")
    (tmp_path / "saved.h5").chmod(0o600)
    (tmp_path / "link.h5").symlink_to("saved.h5")
    solve(INSTANCE, checkpoint=tmp_path / "link.h5")
    assert (tmp_path / "link.h5").is_symlink()
    assert mode(tmp_path / "saved.h5") == 0o600


def test_a_folder_of_models_keeps_its_link_and_mode(tmp_path):
    (tmp_path / "models").mkdir(0o700)
    (tmp_path / "link").symlink_to("models")
    write_scenario_models(INSTANCE, tmp_path / "link")
    assert (tmp_path / "models" / "scenario0.mps").exists()
    assert mode(tmp_path / "models") == 0o700


def test_a_private_file_is_private_while_it_is_written(tmp_path):
    (tmp_path / "private").touch(0o600)
    with storage.written_aside(tmp_path / "private") as scratch:
        scratch.write_text("new")
        assert mode(scratch) == 0o600


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_owner_group_and_access_list_survive(tmp_path):
    path = tmp_path / "shared"
    path.touch()
    os.chown(path, 1234, 5678)
    # Linux's form of: the owner may write, user 99 may read, and nobody else may do anything.
    entries = [(0x01, 6, -1), (0x02, 4, 99), (0x04, 0, -1), (0x10, 4, -1), (0x20, 0, -1)]
    access_list = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(path, "system.posix_acl_access", access_list)
    except OSError:
        access_list = None
    storage.write_bytes(path, b"new")
    assert (path.stat().st_uid, path.stat().st_gid) == (1234, 5678)
    assert access_list is None or os.getxattr(path, "system.posix_acl_access") == access_list


def test_a_hard_link_that_stays_behind_is_reported(tmp_path, caplog):
    (tmp_path / "one").write_text("old")
    os.link(tmp_path / "one", tmp_path / "other")
    storage.write_bytes(tmp_path / "one", b"new")
    assert (tmp_path / "other").read_text() == "old"
    assert "hard links keep the old content" in caplog.text


@pytest.mark.parametrize("write", [storage.require_writable, WRITERS["json"]], ids=["checked", "written"])
def test_what_is_no_writable_file_is_refused_and_left_alone(tmp_path, monkeypatch, write):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "piped.json").symlink_to("pipe")
    (tmp_path / "loop.json").symlink_to("loop.json")
    (tmp_path / "astray.json").symlink_to("nowhere/file")
    (tmp_path / "protected.json").touch(0o444)
    # Root may write to anything.
    monkeypatch.setattr(os, "access", lambda path, _: bool(os.stat(path).st_mode & stat.S_IWUSR))
    causes = {
        "piped": "a device or a pipe",
        "loop": "symbolic links",
        "astray": "nowhere does not exist",
        "protected": "write-protected",
        "long" * 80: "too long",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=rf"{name}\.json: cannot write: .*{cause}"):
            write(tmp_path / f"{name}.json")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "r+"}, {"locking": True}, {"locking": "best-effort"}, {"locking": False}, {"swmr": True}],
    ids=str,
)
def test_a_file_that_is_open_in_h5py_can_be_read_and_replaced(tmp_path, settings):
    path = tmp_path / "instance.h5"
    write_instance(INSTANCE, path)
    other = two_hubs([[2, 1, 1]])
    with h5py.File(path, **settings) as file:
        assert read_instance(path) == INSTANCE
        write_instance(other, path)
        assert read_instance(path) == other
        assert file["parcels"][0].tolist() == [1, 2, 1]

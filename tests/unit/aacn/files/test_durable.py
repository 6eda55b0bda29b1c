import stat

from aacn.files import durable


def test_the_file_and_the_name_of_every_new_folder_reach_the_disk(tmp_path, monkeypatch):
    synced, folder = [], tmp_path / "a" / "b"
    monkeypatch.setattr(durable, "sync", synced.append)
    durable.write_durably(folder / "file", b"data")
    assert set(synced) == {tmp_path, tmp_path / "a", folder, folder / "file.draft"}


def test_a_private_file_is_private_whatever_draft_was_left(tmp_path):
    (tmp_path / "file.draft").touch(mode=0o644)
    durable.write_durably(tmp_path / "file", b"data", private=True)
    assert stat.S_IMODE((tmp_path / "file").stat().st_mode) == 0o600

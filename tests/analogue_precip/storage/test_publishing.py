import errno
import json

import pytest

from analogue_precip.errors import InputError
from analogue_precip.storage.files import atomic
from analogue_precip.storage.publishing import publishing


def publish(folder, text, *names):
    with publishing(folder, "project", ["fit-1"]) as staging:
        for name in names:
            with atomic(staging / name) as temporary:
                if name == "full.csv":
                    raise OSError(errno.ENOSPC, "No space left on device")
                temporary.write_text(text)


def contents(folder):
    files = (x for x in folder.rglob("*") if x.is_file() and x.name != "run.json")
    return {x.relative_to(folder).as_posix(): x.read_text() for x in files}


def test_earlier_files_go_and_other_peoples_stay(tmp_path):
    publish(tmp_path, "old", "projection.nc", "models/A/basins.nc", "models/B/basins.nc")
    for name in ("models/B/notes.txt", "trends.csv", "report.html"):
        (tmp_path / name).write_text("mine")
    publish(tmp_path, "new", "projection.nc", "trends.csv")
    assert contents(tmp_path) == {
        "projection.nc": "new",
        "trends.csv": "new",
        "projection.previous.nc": "old",
        "trends.previous.csv": "mine",
        "models/B/notes.txt": "mine",
        "report.html": "mine",
    }
    assert not (tmp_path / "models" / "A").exists()


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path):
    publish(tmp_path, "old", "basins.nc", "projection.nc")
    with pytest.raises(InputError, match="No space"):
        publish(tmp_path, "new", "basins.nc", "full.csv", "projection.nc")
    assert contents(tmp_path) == {"basins.nc": "old", "projection.nc": "old"}


def test_a_link_to_another_place_is_written_through(tmp_path):
    publish(out := tmp_path / "out", "old", "projection.nc")
    (out / "basins.nc").symlink_to(tmp_path / "large.nc")
    for text in ("new", "newer"):
        publish(out, text, "projection.nc", "basins.nc")
        assert (tmp_path / "large.nc").read_text() == text


def test_an_edited_ledger_removes_nothing_outside_its_folder(tmp_path):
    publish(out := tmp_path / "out", "old", "projection.nc")
    (tmp_path / "mine.csv").touch()
    files = ["../mine.csv", str(tmp_path / "mine.csv")]
    (out / "run.json").write_text(json.dumps({"written": {"project": {"files": files}}}))
    publish(out, "new", "projection.nc")
    assert (tmp_path / "mine.csv").exists()

import errno
import shutil

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from tests.support.full_disk import files_up_to

BOX = pga.Real(-5, 5, 40)


def run(path, generations, **options):
    stop = pga.Stop(generations=generations)
    return pga.minimize("sphere", BOX, islands=2, stop=stop, seed=1, output=path, **options)


@pytest.fixture(scope="module")
def twice_written(tmp_path_factory):
    """A run at generation 20, whose checkpoint before is of generation 10."""
    path = tmp_path_factory.mktemp("whole") / "run.h5"
    before = run(path, 10)
    shutil.copy(path, path.with_name("ten.h5"))
    after = run(path, 20, resume=True)
    path.with_name("ten.h5").replace(path.with_name("run.h5.previous"))
    return path, before, after


@pytest.mark.slow
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(place=st.floats(0, 1, exclude_max=True), how=st.sampled_from(["cut", "flip", "zero"]))
def test_damage_anywhere_gives_one_checkpoint_or_the_other(twice_written, place, how):
    path, before, after = twice_written
    whole = path.read_bytes()
    data, at = bytearray(whole), int(place * len(whole))
    if how == "flip":
        data[at] ^= 0x10
    else:
        data[at : at + 4096 if how == "zero" else None] = bytes(4096 * (how == "zero"))
    try:
        path.write_bytes(data)
        loaded = pga.load(path)
    finally:
        path.write_bytes(whole)
    assert loaded.fingerprint in (before.fingerprint, after.fingerprint)
    twin = before if loaded.fingerprint == before.fingerprint else after
    assert (loaded.to_json(), loaded.history.tolist()) == (twin.to_json(), twin.history.tolist())


@pytest.mark.parametrize("how", ["cut", "empty", "genes"])
def test_a_resume_falls_back_and_says_so(twice_written, tmp_path, caplog, how):
    shutil.copytree(twice_written[0].parent, tmp_path, dirs_exist_ok=True)
    path = tmp_path / "run.h5"
    if how == "genes":
        with h5py.File(path, "r+") as file:
            file["islands/1/population/genomes"][3, 3] = 0
    else:
        path.write_bytes(path.read_bytes()[: 9000 * (how == "cut")])
    assert run(path, 30, resume=True).fingerprint == run(None, 30).fingerprint
    assert caplog.text.count("Falling back to the checkpoint before it") == 1
    assert pga.load(tmp_path / "run.h5.previous").generations >= 10


@pytest.mark.parametrize("kind", ["text", "foreign", "newer"])
def test_a_file_that_cannot_be_resumed_is_left_alone(tmp_path, kind):
    path = tmp_path / "run.h5"
    if kind == "text":
        path.write_text("my notes")
    else:
        run(path, 1)
        with h5py.File(path, "r+" if kind == "newer" else "w") as file:
            file.attrs["format_version"] = 3
    before = path.read_bytes()
    complaint = "has format 3" if kind == "newer" else "not a pga run file"
    with pytest.raises(pga.InputError, match=complaint):
        run(path, 5, resume=True)
    assert path.read_bytes() == before


def test_overwriting_leaves_nothing_of_the_old_run_to_fall_back_to(tmp_path):
    path = tmp_path / "run.h5"
    run(path, 5, checkpoint={"keep_evaluations": True})

    def look(progress):
        assert sorted(
            each.name for each in tmp_path.glob("*.h5*") if "journal" not in each.name
        ) == ["run.h5", "run.h5.lock"]

    run(path, 5, overwrite=True, callback=look)


def test_kept_evaluations_whose_run_file_has_moved_are_not_deleted_unasked(tmp_path):
    run(tmp_path / "run.h5", 1, checkpoint={"keep_evaluations": True})
    (tmp_path / "run.h5").rename(tmp_path / "kept.h5")
    with pytest.raises(pga.InputError, match="another run's evaluations"):
        run(tmp_path / "run.h5", 1, resume=True)


def test_a_full_disk_is_one_clear_error_and_the_last_checkpoint_stays_whole(tmp_path):
    path = tmp_path / "run.h5"
    before = run(path, 10)
    with pytest.raises(pga.RunError) as caught, files_up_to(40_000):
        run(path, 10**9, resume=True)
    assert (
        str(caught.value).splitlines()[0]
        == f"{path}: could not be written: File too large. The last checkpoint is whole."
    )
    assert pga.load(path).to_json() == before.to_json()
    assert not list(tmp_path.glob("*draft*"))


def test_a_disk_that_is_full_at_the_start_is_found_then(tmp_path):
    run(None, 1)
    with pytest.raises(pga.InputError, match="could not be written"), files_up_to(1000):
        run(tmp_path / "run.h5", 10)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("mode", "locking"),
    [("r", None), ("r", True), ("r", "best-effort"), ("r", False), ("r+", None)],
)
def test_a_file_that_this_process_has_open_gives_its_own_result(twice_written, mode, locking):
    path, _, after = twice_written
    with h5py.File(path, mode, locking=locking) as file:
        assert pga.load(path).fingerprint == after.fingerprint
        assert "summary" in file


@pytest.mark.slow
def test_a_file_that_another_program_is_writing_is_not_called_damaged(twice_written, command):
    with h5py.File(twice_written[0], "r+"):
        shown = command("show", twice_written[0])
    assert (shown.status, shown.out) == (2, "")
    assert "is open for writing in another program" in shown.err


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.EIO, "Unable to synchronously open file"),
        KeyError(f"Unable to open object (file read failed: errno = {errno.EIO}, error message"),
    ],
)
def test_a_read_that_fails_is_not_called_damage(twice_written, monkeypatch, error):
    def fail_on_the_newest(path, *arguments, opened=h5py.File, **keywords):
        if path == twice_written[0]:
            raise error
        return opened(path, *arguments, **keywords)

    monkeypatch.setattr(h5py, "File", fail_on_the_newest)
    with pytest.raises(pga.InputError, match="cannot be read: Input/output error"):
        pga.load(twice_written[0])

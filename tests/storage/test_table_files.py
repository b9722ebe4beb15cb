"""Where the table's rows are on the disk, and what damage to them costs."""

import json
import shutil

import h5py
import numpy as np
import pytest

import pga
from pga.storage.files import RunFiles
from pga.storage.table.reading import read_table
from tests.runtime.test_resume import cut_after
from tests.support.cluster import Cluster
from tests.support.tables import Simulator, check_against_the_objective, rows_of, tables_for


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def objective(monkeypatch):
    return Simulator(monkeypatch)


@pytest.fixture
def tables(objective, path):
    return tables_for(objective, output=path)


@pytest.fixture
def part(tables, path):
    """Pause the run, and give the one file that has its rows."""
    Cluster(1, **tables).run(cut_after(60, "pause"))
    (part,) = RunFiles(path).journal.glob("*.table")
    return part


def test_a_checkpoint_only_lists_the_rows_and_a_resume_leaves_them_where_they_are(
    tables, path, part
):
    before, rows = part.read_bytes(), pga.load(path).evaluations
    later = Cluster(2, **tables).run(cut_after(40, "pause"))
    assert part.read_bytes() == before
    with h5py.File(path) as file:
        assert "evaluations" not in file
        listed = [each["rows"] for each in json.loads(file["table"][()])["parts"]]
    assert listed[0] == rows < sum(listed) == later.evaluations


def test_a_finished_runs_file_has_all_on_its_own_as_the_manual_says(tables, path, part, tmp_path):
    result = Cluster(3, **tables).run()
    (tmp_path / "elsewhere").mkdir()
    alone = shutil.move(path, tmp_path / "elsewhere/moved.h5")
    check_against_the_objective(read_table(alone), result)
    with h5py.File(alone) as file:
        group = {name: dataset[()] for name, dataset in file["evaluations"].items()}
        assert json.loads(file["table"][()])["names"] == ["sum"]
    x, has_failed = group["genomes"], group["cause"] == b"exception"
    is_feasible = ~has_failed & (x.sum(axis=1) <= 2)
    np.testing.assert_allclose(group["named"][~has_failed, 0], x[~has_failed].sum(axis=1))
    np.testing.assert_allclose(group["fitness"], np.where(is_feasible, -(x**2).sum(1), np.nan))
    assert ((group["violation"] > 0) == (~has_failed & ~is_feasible)).all()
    messages = np.split(group["messages"], group["message_bytes"].cumsum()[:-1])
    for genome, message, is_failure in zip(x, messages, has_failed, strict=True):
        assert (f"diverged at {genome[0]}".encode() in message.tobytes()) == is_failure


def test_a_table_of_many_blocks_is_that_of_one(tables, path, monkeypatch):
    expected = Cluster(1, **tables | {"output": None}).run().evaluation_table()
    for module in ("parts", "group"):
        monkeypatch.setattr(f"pga.storage.table.{module}.BLOCK_BYTES", 300)
    monkeypatch.setattr("pga.storage.run_file._BYTES_AT_ONCE", 100)
    Cluster(2, **tables | {"stop": {"generations": 4}}).run()
    Cluster(1, **tables).run()
    assert rows_of(read_table(path)) == rows_of(expected)


@pytest.mark.parametrize("how", ["removed", "cut", "flipped"])
def test_a_damaged_part_costs_its_later_rows_and_nothing_else(tables, path, part, caplog, how):
    whole = Cluster(1, **tables | {"output": None}).run()
    data, paused = bytearray(part.read_bytes()), pga.load(path).evaluations
    data[len(data) // 2] ^= 1
    part.write_bytes(data[: len(data) // 2 if how == "cut" else None])
    if how == "removed":
        part.unlink()
    left = len(read_table(path) or ())
    assert (left == 0) if how == "removed" else (0 < left < paused)
    result = Cluster(1, **tables).run()
    assert (f"{part} is missing or cut short" in caplog.text) == (how != "flipped")
    assert result.fingerprint == whole.fingerprint
    table = read_table(path)
    assert len(table) == left + result.evaluations - paused
    assert set(map(bytes, table.genomes)) < set(map(bytes, whole.evaluation_table().genomes))
    assert table.note.endswith("is missing or damaged.")
    assert table.note in caplog.text


def test_a_part_that_is_put_back_in_time_is_not_lost(tables, path, part, tmp_path):
    aside = part.rename(tmp_path / "aside")
    assert Cluster(1, **tables).run(cut_after(20, "pause")).status == "paused"
    aside.rename(part)
    result = Cluster(1, **tables).run()
    check_against_the_objective(read_table(path), result)


def test_an_unfinished_run_that_was_copied_without_its_folder_says_so(path, part, cli):
    shutil.copy(path, "copy.h5")
    cause = "its evaluations were in copy.h5.journal, where they are missing"
    exported = cli("export", "copy.h5", "--what=evaluations")
    assert (exported.status, cause in exported.err) == (2, True)
    for read in (pga.load_evaluations, lambda name: pga.load(name).to_dataframe()):
        with pytest.raises(pga.InputError, match="Until a run has finished, copy that folder"):
            read("copy.h5")


def test_a_fall_back_to_the_checkpoint_before_loses_and_repeats_nothing(tables, objective, path):
    tables["checkpoint"] = {"every": 2}
    assert Cluster(2, **tables).run(cut_after(70, "pause")).status == "paused"
    assert 0 < pga.load(RunFiles(path).previous).evaluations < pga.load(path).evaluations
    path.write_bytes(path.read_bytes()[:9000])
    result = Cluster(3, **tables).run()
    check_against_the_objective(read_table(path), result)
    assert objective.calls.total() <= len(objective.calls) + 2 * 2


def test_damaged_rows_in_a_finished_file_are_refused_and_the_run_can_go_on(tables, path, caplog):
    first = Cluster(1, **tables).run()
    with h5py.File(path, "r+") as file:
        file["evaluations/genomes"][5, 1] = 0
    stored = pga.load(path)
    assert stored.fingerprint == first.fingerprint
    with pytest.raises(pga.InputError, match="/evaluations fails its checksum"):
        stored.to_dataframe()
    result = Cluster(1, **tables | {"stop": {"generations": 9}}).run()
    assert "/evaluations fails its checksum. The run goes on without it." in caplog.text
    assert len(read_table(path)) == result.evaluations - first.evaluations

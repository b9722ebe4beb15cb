import hashlib
import json

import h5py
import numpy as np
import pytest

import pga
from pga.islands.logs import HISTORY_ROWS, MIGRATION_ROWS


def ridge(x):
    return np.nan if x[0] > 0.8 else -float(x @ x)


def run(path, **options):
    defaults = {
        "islands": 3,
        "algorithm": pga.ES(population=4, offspring=4, survival="comma"),
        "migration": pga.Migration(interval=2, delay=1),
        "stop": pga.Stop(generations=10),
        "seed": 5,
    }
    return pga.maximize(ridge, pga.Real(-1, 1, 3), output=path, **defaults | options)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def test_load_gives_back_the_result(path):
    result, loaded = run(path), pga.load(path)
    assert loaded.to_json() == result.to_json()
    assert loaded.settings == result.settings
    assert loaded.history.tobytes() == result.history.tobytes()
    assert loaded.migrations.tolist() == result.migrations.tolist() != []
    assert sorted(each.name for each in path.parent.iterdir()) == ["run.h5", "run.h5.previous"]


def test_the_fingerprint_can_be_computed_from_the_file_with_h5py_alone(path):
    result, digest = run(path), hashlib.sha256()
    with h5py.File(path) as file:
        assert dict(file.attrs) == {"format": b"pga-run", "format_version": 2}
        for island in range(3):
            population = file[f"islands/{island}/population"]
            genomes, fitness = population["genomes"][()], population["fitness"][()]
            np.testing.assert_array_equal(fitness, [ridge(x) for x in genomes])
            digest.update(genomes.tobytes() + fitness.tobytes())
    assert digest.hexdigest() == result.fingerprint


def test_the_file_holds_resolved_settings_versions_and_migrants_in_flight(path):
    run(path, seed=None)
    with h5py.File(path) as file:
        settings = json.loads(file["settings"][()])
        assert json.loads(file["versions"][()])["numpy"] == np.__version__
        assert file["islands/1/population/traits/steps"].shape == (4, 3)
        assert list(file["islands/1/inbox"]) == ["0-4-0"]
        assert file["topology/0"][()].tolist() == [(0, 1, 1.0), (1, 2, 1.0), (2, 0, 1.0)]
        file.visititems(lambda name, item: _assert_plain(item))
    assert isinstance(settings["seed"], int)
    assert settings["problem"]["direction"] == "maximize"
    assert settings["migration"]["rate"] == 2


def _assert_plain(item):
    if isinstance(item, h5py.Dataset):
        assert item.dtype.kind in "iufV" or h5py.check_string_dtype(item.dtype)


def test_stored_settings_repeat_the_run(path):
    result = run(path, seed=None, algorithm=pga.GA(population=6, selection="sus"))
    settings = pga.load(path).settings
    del settings["problem"]
    assert pga.maximize(ridge, **settings).fingerprint == result.fingerprint


def test_the_file_stops_growing_with_the_generations(path):
    migration = pga.Migration(interval=1)
    result = run(path, islands=2, migration=migration, stop=pga.Stop(generations=3001))
    assert path.stat().st_size < 300_000
    assert len(result.history) <= 2 * HISTORY_ROWS
    assert len(result.migrations) == 2 * MIGRATION_ROWS
    assert result.history["generation"][[0, -1]].tolist() == [0, 3001]


def test_a_file_is_never_replaced_unasked(path):
    first = run(path)
    with pytest.raises(pga.InputError, match="exists already"):
        run(path, seed=6)
    assert pga.load(path).fingerprint == first.fingerprint
    assert run(path, seed=6, overwrite=True).fingerprint == pga.load(path).fingerprint
    assert pga.load(path).seed == 6


@pytest.mark.parametrize(("name", "cause"), [("absent/run.h5", "No such file"), (".", "a folder")])
def test_a_place_that_cannot_be_written_is_found_at_the_start(tmp_path, name, cause):
    with pytest.raises(pga.InputError, match=cause):
        run(tmp_path / name, callback=lambda progress: pytest.fail("the run began"))


def test_a_failed_run_leaves_a_file_that_says_so(path):
    def objective(x):
        calls.append(1)
        return 1 / (200 - len(calls))

    calls = []
    with pytest.raises(pga.RunError):
        pga.minimize(
            objective, pga.Real(0, 1, 2), algorithm=pga.DE(population=30), output=path, seed=1
        )
    result = pga.load(path)
    assert (result.status, result.generations, result.evaluations) == ("failed", 5, 180)
    assert "ZeroDivisionError" in result.error


def test_what_is_not_a_whole_run_file_is_named(path):
    def complaint():
        with pytest.raises(pga.InputError) as caught:
            pga.load(path)
        return str(caught.value)

    assert "no such file" in complaint()
    path.write_text("seed = 1")
    assert "not a pga run file" in complaint()
    h5py.File(path, "w").close()
    assert "an HDF5 file, but not a pga run file" in complaint()
    run(path, overwrite=True)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "has format 99" in complaint()
    path.with_name("run.h5.previous").unlink()
    path.write_bytes(path.read_bytes()[:5000])
    assert "is damaged" in complaint()

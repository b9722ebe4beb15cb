import csv
import io
import sys
import time

import numpy as np
import pandas as pd
import pytest

import pga

KEEP = {"checkpoint": {"keep_evaluations": True}, "seed": 1}
FEW = KEEP | {"algorithm": pga.GA(population=12), "stop": {"generations": 2}}
SPACE = pga.Mixed(
    {
        "r": {"low": 1, "high": 100, "log": True},
        "kind": ["-a", "b"],
        "Seconds": {"kind": "integer", "low": 1, "high": 4, "when": {"kind": "b"}},
    }
)


def design(p):
    if p["r"] > 50:
        raise ValueError("=too large")
    return p["r"], {"R": 2 * p["r"], "=1+1": 1.0, "<script>": 2.0, "r": 3.0, "fitness": 4.0}


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    path = tmp_path_factory.mktemp("designed") / "run.h5"
    options = {"constraints": ["R <= 20"], "inequalities": lambda p: [2 - p["r"]]}
    return path, pga.maximize(design, SPACE, on_error="worst", output=path, **options, **FEW)


def test_a_data_frame_has_parameters_outputs_constraints_and_failures(designed):
    table = (result := designed[1]).to_dataframe()
    assert list(table) == [
        *("island", "generation", "slot", "_fitness", "violation", "_seconds"),
        *("r", "kind", "Seconds", "R", "=1+1", "<script>", "_r", "fitness", "objective"),
        *("slack: R <= 20", "inequality 1", "slack: inequality 1", "feasible", "cause", "message"),
    ]
    assert (len(table), table["_fitness"].max()) == (result.evaluations, result.fitness)
    assert table.Seconds.isna().tolist() == (table.kind != "b").tolist()
    assert table.feasible.tolist() == table.r.between(2, 10).tolist()
    assert table.cause.notna().tolist() == (table.r > 50).tolist()
    failed, called = table[table.r > 50], table[table.r.between(2, 50)]
    assert len(failed) and failed.message.str.contains("too large").all()
    assert not called.feasible.all()
    assert called.objective.tolist() == called.r.tolist()
    assert called["slack: R <= 20"].tolist() == (20 - 2 * called.r).tolist()
    assert called["inequality 1"].tolist() == (2 - called.r).tolist()


def test_the_export_is_the_data_frame_with_no_formula_in_it(designed, cli):
    text = cli("export", designed[0], "--what=evaluations").out
    cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    assert {"'=1+1", "'-a"} <= set(cells)
    assert not any(cell.startswith("=") for cell in cells)
    read = pd.read_csv(io.StringIO(text)).rename(columns={"'=1+1": "=1+1"}).replace("'-a", "-a")
    pd.testing.assert_frame_equal(read, pga.load(designed[0]).to_dataframe(), check_dtype=False)


def test_an_export_is_a_prior(cli):
    def objective(x):
        return {"mass": x @ x, "reach": x[0]} if x[1] < 4 else 1 / 0

    options = {"objectives": ["mass"], "constraints": ["reach >= 1"], "on_error": "worst"} | FEW
    first = pga.minimize(objective, pga.Real(-5, 5, 2), output="run.h5", **options)
    assert cli("export", "run.h5", "--what=evaluations", "-o", "e.csv").status == 0
    options["stop"] = {"generations": 0}
    again = pga.minimize(objective, pga.Real(-5, 5, 2), prior="e.csv", **options)
    assert (again.evaluations, again.fitness, again.outputs) == (0, first.fitness, first.outputs)


@pytest.mark.parametrize("space", [pga.Binary(3), pga.Permutation(4), pga.Tree()])
def test_any_space_is_decoded(space):
    seen = []
    result = pga.minimize(lambda x: seen.append(x) or 1.0, space, noisy=True, **FEW)
    rows = result.to_dataframe().iloc[:, 6:-3].to_numpy().tolist()
    assert sorted(rows) == sorted(x.tolist() if space.is_vector else [str(x)] for x in seen)


def slow_sphere(x):
    time.sleep(0.002)
    return x @ x


@pytest.mark.parametrize("workers", [None, pytest.param(3, marks=pytest.mark.slow)])
def test_a_costly_run_needs_no_file_and_no_setting(workers):
    options = {"algorithm": pga.DE(population=5), "islands": 2, "stop": {"generations": 1}}
    options["seed"] = 1  # with which no genome repeats, so the cache answers none in no time
    table = pga.minimize(slow_sphere, [(-1, 1)] * 2, workers=workers, **options).to_dataframe()
    assert table.island.tolist() == [0] * 10 + [1] * 10
    np.testing.assert_allclose(table.fitness, table.x0**2 + table.x1**2)
    assert (table.seconds >= 0.002).all()


def test_what_is_missing_is_named(designed, monkeypatch, tmp_path):
    options = {"output": tmp_path / "run.h5", "overwrite": True, "stop": {"generations": 1}}
    first = pga.minimize("sphere", [(-1, 1)], **options | FEW)
    second = pga.minimize("sphere", [(-1, 1)], checkpoint={"keep_evaluations": False}, **options)
    with pytest.raises(pga.InputError, match="has changed since this result was made"):
        first.to_dataframe()
    with pytest.raises(pga.InputError, match="keep_evaluations = true"):
        second.to_dataframe()
    with pytest.raises(pga.InputError, match="has one objective"):
        designed[1].full_front()
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(pga.InputError, match="pip install pandas"):
        designed[1].to_dataframe()


def test_the_full_front_is_that_of_comparing_all_pairs(cli, monkeypatch):
    def objective(x):
        return {"a": x[0], "b": x[1], "c": (x[0] - 1) ** 2 + x[1] ** 2 + x[2]}

    monkeypatch.setattr("pga.results.kept._ROWS_AT_ONCE", 7)
    options = {"objectives": ["a", "b", "c"], "direction": ["minimize", "maximize", "minimize"]}
    options |= {"constraints": ["a >= 0.2"], "algorithm": pga.NSGA2(population=8)}
    options |= {"stop": {"generations": 8}, "output": "run.h5"}
    result = pga.minimize(objective, pga.Real(0, 1, 3), **options, **KEEP)
    values = result.to_dataframe().query("a >= 0.2")[["a", "b", "c"]].to_numpy()
    signed = values * [1, -1, 1]
    is_beaten = [((signed <= row).all(1) & (signed < row).any(1)).any() for row in signed]
    front = result.full_front()
    assert set(map(tuple, front.fitness)) == set(map(tuple, values[~np.array(is_beaten)]))
    assert len(front) > len(result.front)
    assert front.outputs == list(map(objective, front.x))
    exported = pd.read_csv(io.StringIO(cli("export", "run.h5", "--what=full-front").out))
    np.testing.assert_allclose(exported[["fitness0", "b", "c"]], front.fitness)

import csv
import io

import h5py
import numpy as np
import pytest

import pga

NAMED = pga.Mixed(
    {
        "=1+1": {"low": -1, "high": 1},
        "<script>": {"low": 1e-3, "high": 10, "log": True},
        "fitness": {"kind": "integer", "low": -3, "high": 3},
        "kind, or not": ["-x", "@a;=b", "", None, [1, 2], 0.5, "'t", "größe"],
        "on": "boolean",
    }
)
SPACES = {
    "real": (pga.Real(-5, 5, 3), lambda x: x @ x),
    "one gene": (pga.Real(-5, 5, 1), lambda x: x @ x),
    "binary": (pga.Binary(9), sum),
    "permutation": (pga.Permutation(7), lambda x: x @ np.arange(7)),
    "mixed": (NAMED, lambda p: p["=1+1"] + p["<script>"] + p["fitness"]),
    "tree": (pga.Tree(), lambda f: len(f) + len(str(f)) / 100),
}


def run(space="real", output="run.h5", **options):
    options = {"algorithm": pga.GA(population=12), "stop": {"generations": 2}} | options
    return pga.maximize(*SPACES[space][::-1], islands=2, seed=1, output=output, **options)


def sheet(cli, what):
    exported = cli("export", "run.h5", "--what", what)
    assert exported.status == 0, exported.err
    return list(csv.DictReader(io.StringIO(exported.out)))


def test_the_population_has_every_bit_and_the_best_first(cli):
    run()
    rows = [row for row in sheet(cli, "population") if row["island"] == "1"]
    with h5py.File("run.h5") as file:
        genomes, fitness = (file[f"islands/1/population/{n}"][()] for n in ("genomes", "fitness"))
    assert [float(row["fitness"]) for row in rows] == sorted(fitness, reverse=True)
    exported = [[float(row[f"x{gene}"]) for gene in range(3)] for row in rows]
    assert sorted(exported) == sorted(genomes.tolist())


def test_history_evaluations_and_migrations_are_the_results(cli):
    result = run(checkpoint={"keep_evaluations": True}, migration={"interval": 1})
    assert [float(row["best"]) for row in sheet(cli, "History")] == result.history["best"].tolist()
    assert len(sheet(cli, "migrations")) == len(result.migrations) > 0
    values = [float(row["fitness"]) for row in sheet(cli, "evaluations")]
    assert (len(values), max(values)) == (result.evaluations, result.fitness)


def test_a_front_has_a_column_for_each_objective(cli):
    front = pga.minimize("zdt1", {"size": 3}, stop={"generations": 2}, output="run.h5").front
    rows = np.array([list(row.values()) for row in sheet(cli, "front")], float)
    assert rows.tolist() == np.hstack([front.fitness, front.x]).tolist()


@pytest.mark.parametrize("space", SPACES)
def test_an_exported_population_starts_another_run(cli, tmp_path, space):
    run(space)
    assert cli("export", "run.h5", "--what=population", "-o", "p.csv").status == 0
    run(space, "next.h5", initial="p.csv", stop={"generations": 0})
    assert cli("export", "next.h5", "--what=population").out == (tmp_path / "p.csv").read_text()


def test_names_and_choices_stay_text_in_a_spreadsheet(cli):
    run("mixed", stop={"generations": 0})
    rows = sheet(cli, "population")
    assert list(rows[0])[:6] == ["island", "_fitness", "violation", "'=1+1", "<script>", "fitness"]
    choices = {row["kind, or not"] for row in rows}
    assert {"'-x", "'@a;=b"} <= choices
    assert not any(choice.startswith(("-", "@", "=")) for choice in choices)


@pytest.mark.parametrize(
    "text",
    [
        "x0,x1,x2\n1.5,2,-3\n",
        "Starts\n\nX2;note;X0;X1\n-3;a, b;1,5;2\n\n",
        "1.5 2 -3\n",
        "a\tb\tc\n1.5\t2\t-3\n",
    ],
)
def test_starting_points_are_read_as_people_save_them(cli, tmp_path, text):
    (tmp_path / "p.csv").write_text(text, encoding="utf-16", newline="\r\n")
    assert run(initial=tmp_path / "p.csv").settings["initial"] == [[1.5, 2, -3]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x0,x1,x2\n1,2,3\n1,2,9\n", "p.csv: line 3: gene 2 is 9"),
        ("x0,x1,x2\n1,,3\n", "line 2: expected a number, not an empty cell"),
        ("x0,x1,x2,x3\n1,2,3,4\n", "more than the space's 3 genes"),
        ("fitness,x0,x1\n1,2,3\n", "needs the columns x0, x1 and x2"),
        ("x0,x1,x2\n1,5,2,3\n", "line 2: has 4 cells for 3 headings"),
    ],
)
def test_wrong_starting_points_are_refused_by_line(cli, write, text, cause):
    with pytest.raises(pga.InputError, match=cause):
        run(initial=write("p.csv", text))


def test_a_resume_does_not_need_the_file_of_starting_points(cli, write):
    points = write("in/p.csv", "1,2\n")
    write("in/s.toml", 'initial = "p.csv"\nproblem.objective = "sphere"\nspace.size = 2')
    assert cli("run", "in/s.toml", "--set=stop.generations=1").status == 0
    points.unlink()
    assert cli("resume", "in/s.h5", "--set=stop.generations=2").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["export", "--what=histroy"], 'Did you mean "history"?'),
        (["export", "--what=front"], "has one objective"),
        (["export", "--what=evaluations", "-o", "e.csv"], "keep_evaluations"),
        (["export", "-o", "run.h5"], "only a .csv file is replaced"),
        (["export", "-o", "no/e.csv"], "cannot be written"),
        (["report", "-o", "run.h5"], "only a .html file is replaced"),
    ],
)
def test_a_refusal_changes_no_file(cli, tmp_path, arguments, cause):
    run()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    refused = cli(*arguments, "run.h5")
    assert (refused.status, cause in refused.err) == (2, True), refused.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_spreadsheets_total_is_no_city(write):
    cities = write("c.csv", "name,x,y\nA,0,0\nB,3,0\nC,3,4\nTotal,6,4\n")
    assert pga.minimize("tsp", file=cities, stop={"generations": 0}).fitness == 12

"""`pga evaluate` gives a genome's outputs and files, and leaves its run alone."""

import json

import pytest

import pga

FUNCTIONS = """
def beam(p):
    return {"mass": p["width"] * p["height"], "stiffness": p["width"] * p["height"] ** 3}

def noisy(x, rng):
    return x @ x + 9 * rng.normal()

def pair(x):
    return x[0], 1 - x[0] + x[1]
"""
BEAM = """
seed = 1
[problem]
objective = "model.py:beam"
objectives = ["mass"]
constraints = ["stiffness >= 100", "width <= height"]
[space]
kind = "mixed"
parameters.width = { low = 1, high = 10, log = true }
parameters.height = [2, 4, 8]
[algorithm]
kind = "ga"
population = 8
[stop]
generations = 2
"""
PAIR = """
seed = 1
problem = { objective = "model.py:pair", objectives = 2 }
space = { low = 0, high = 1, size = 2 }
algorithm = { kind = "nsga2", population = 8 }
stop.generations = 1
"""
PROGRAM = """
problem.command = ["sh", "-c", "echo {x0} > mesh.txt; echo cost {x0}; test {x0} != 3"]
problem.on_error = "worst"
space = { kind = "integer", low = 1, high = 3, size = 1 }
"""


@pytest.fixture
def beam(cli, write):
    write("model.py", FUNCTIONS)
    assert cli("run", write("beam.toml", BEAM)).status == 0
    return pga.load("beam.h5")


@pytest.fixture
def evaluate(cli, monkeypatch):
    """Return the JSON of the command, which need not take this process's stdout for that."""
    monkeypatch.setattr("pga.cli.main.reserve_stdout", lambda: None)
    return lambda *arguments: json.loads(cli("evaluate", *arguments, "--json").out)


def test_the_best_is_evaluated_again_and_the_run_stays_as_it_was(beam, evaluate, tmp_path):
    before = (tmp_path / "beam.h5").read_bytes()
    found = evaluate("beam.h5")
    assert found.items() >= beam.to_json()["best"].items()
    assert (found["recorded"], found["error"]) == (beam.fitness, None)
    assert (tmp_path / "beam.h5").read_bytes() == before


@pytest.mark.slow
def test_of_a_noisy_run_the_estimate_is_evaluated_and_not_the_luckiest(cli, write, evaluate):
    write("model.py", FUNCTIONS)
    lines = "seed = 2", 'problem.objective = "model.py:noisy"', "stop.evaluations = 200"
    cli("run", write("n.toml", "\n".join([*lines, "space = {low = -5, high = 5, size = 2}"])))
    found, run = evaluate("n.h5"), pga.load("n.h5")
    assert found["x"] == run.estimate.x.tolist()
    assert found["recorded"] == run.estimate.fitness != run.fitness


def test_a_value_changes_one_parameter_and_an_infeasible_design_shows_all(beam, cli, evaluate):
    found, width = evaluate("beam.h5", "height=2.0"), beam.x["width"]
    assert width < 2
    assert found["outputs"] == {"mass": 2 * width, "stiffness": 8 * width}
    assert (found["fitness"], found["objective"], found["recorded"]) == (None, 2 * width, None)
    assert "stiffness >= 100: broken by 84" in cli("evaluate", "beam.h5", "height=2", "width=2").out
    assert "objective was not called" in cli("evaluate", "beam.toml", "height=2", "width=3").out


def test_a_changed_objective_is_shown_beside_what_the_run_recorded(beam, cli, write):
    write("other.py", "def beam(p): return {'mass': 7, 'stiffness': 100}")
    shown = cli("evaluate", "beam.h5", "--set", "problem.objective=other.py:beam").out
    assert "value        7\n" in shown
    assert f"The run recorded {beam.fitness:.12g}" in shown


def test_a_member_of_the_front_a_row_of_a_file_and_a_whole_vector(cli, write, evaluate):
    write("model.py", FUNCTIONS)
    assert cli("run", write("pair.toml", PAIR)).status == 0
    assert cli("export", "pair.h5", "--what=front", "-o", "front.csv").status == 0
    front = pga.load("pair.h5").front
    for source in ["pair.h5"], ["pair.toml", "--from=front.csv"]:
        found = evaluate(*source, "--member=1")
        assert (found["x"], found["fitness"]) == (front.x[1].tolist(), front.fitness[1].tolist())
    assert evaluate("pair.toml", "x=[0.25, 0.5]")["fitness"] == [0.25, 1.25]
    assert f"from 0 to {len(front) - 1}" in cli("evaluate", "pair.h5", "--member=99").err


@pytest.mark.parametrize(("gene", "status"), [(2, 0), (3, 1)])
def test_a_programs_folder_is_kept_also_if_it_fails(cli, write, tmp_path, gene, status):
    arguments = "evaluate", write("program.toml", PROGRAM), f"x0={gene}", "--keep", "kept/here"
    assert cli(*arguments).status == status
    assert (tmp_path / "kept/here/mesh.txt").read_text() == f"{gene}\n"
    again = cli(*arguments)
    assert (again.status, "is not empty" in again.err) == (2, True)


def test_mistakes_are_refused_with_their_cause(beam, cli, write):
    write("two.csv", "width,height\n1,2\n2,4\n")
    pga.minimize(lambda x: x[0], [(0, 1)], algorithm="ga", stop={"generations": 0}, output="py.h5")
    for arguments, message in [
        ("beam.h5 widht=2", 'widht: is no parameter. Did you mean "width"?'),
        ("beam.h5 width=2k", 'width: must be a number such as 1500, 0.5 or 1.5e-3, not "2k"'),
        ("beam.h5 width=20", "outside the space: width"),
        ("beam.h5 width=2 width=3", "width: is given twice"),
        ("beam.h5 2 4", "write a value as in width=1"),
        ("beam.h5 --member 0", "has no front"),
        ("beam.h5 --from two.csv", "two.csv has 2 rows. Give a number from 0 to 1"),
        ("beam.h5 --keep folder", "only a program has a folder"),
        ("beam.toml width=2", "Give a value for height"),
        ("none.h5", "no such file"),
        ("py.h5", "problem.objective: was passed from Python"),
    ]:
        ran = cli("evaluate", *arguments.split())
        assert (ran.status, ran.out) == (2, "")
        assert message in ran.err

"""SciPy's arguments, other optimisers' keywords, and `pga.run`."""

import re

import numpy as np
import pytest
from scipy.optimize import Bounds

import pga
from pga.api import Options
from pga.experiment.keywords import _FOREIGN, experiment_of_file

SHORT = {"algorithm": "de", "stop": {"generations": 2}, "seed": 1}
PAIRS = [(-1, 1), (0, 2), (-3, 4)]
BOX = pga.Real([-1, 0, -3], [1, 2, 4])
FILE = """
    seed = 1
    problem.objective = "bowl.py:f"
    space = { low = -1, high = 1, size = 3 }
    algorithm = { kind = "de", population = 8 }
    stop = { generations = 3, target = -1 }
"""


def distance(x, centre, power=2):
    return (abs(x - centre) ** power).sum()


def fingerprint(objective, space=BOX, **options):
    return pga.minimize(objective, space, **SHORT, **options).fingerprint


@pytest.mark.parametrize(
    "bounds",
    [PAIRS, tuple(PAIRS), np.array(PAIRS), list(np.array(PAIRS)), Bounds([-1, 0, -3], [1, 2, 4])],
    ids=type,
)
def test_pairs_of_bounds_are_a_real_space(bounds):
    assert fingerprint(sum, bounds) == fingerprint(sum, BOX)


def test_args_follow_the_genome(write):
    expected = fingerprint(lambda x: distance(x, 0.5, 3))
    assert fingerprint(distance, args=(0.5, 3)) == expected != fingerprint(distance, args=(0.5,))
    assert fingerprint(distance, args=np.ones(3)) == fingerprint(lambda x: distance(x, 1))
    file = write("named.py", "def f(x, centre, power): return (abs(x - centre) ** power).sum()")
    assert fingerprint(f"{file}:f", args=(0.5, 3)) == expected


def test_an_objective_with_args_gets_rng_unless_args_fill_it():
    def noisy(x, scale, rng):
        return x @ x + scale * rng.random()

    assert fingerprint(noisy, args=(2,)) == fingerprint(lambda x, rng: noisy(x, 2, rng))
    own = np.random.default_rng(0)
    fingerprint(noisy, args=(2, own))
    assert own.random() != np.random.default_rng(0).random()


def test_x0_is_one_starting_point():
    result = pga.minimize(distance, PAIRS, args=(0.5,), x0=np.full(3, 0.5), **SHORT)
    assert (result.fitness, result.settings["initial"]) == (0, [[0.5] * 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": [0.1, 0.2]}, "Give a starting point as x0."),
        ({"space": []}, "a (low, high) pair for each gene"),
        ({"space": [(0, 1, 2)]}, "a (low, high) pair for each gene"),
        ({"space": [(0, None)]}, "space: needs a number for every bound"),
        ({"space": [(0, np.inf)]}, "space.high"),
        ({"x0": [0, 0]}, "x0: each point must be a list of 3 numbers."),
        ({"x0": [[0, 0, 0]] * 2}, "x0: each point must be"),
        ({"x0": [0, 0, 9]}, "x0: gene 2"),
        ({"x0": [0] * 3, "initial": [[0] * 3]}, "give it or initial, not both"),
        ({"args": [1, 2]}, "args: must be a tuple"),
        ({"args": (1, 2, 3)}, "args: does not fit distance(x, centre, power=2): too many"),
        ({"objective": lambda x, a, b: 0}, "missing a required argument: 'b'"),
        ({"objective": "sphere"}, "args: is only for an objective that is a Python function."),
        ({"objective": ["./solver"]}, "args: is only for"),
        ({"progress": "yes"}, "progress: must be True or False."),
        ({"maxiter": 5}, 'maxiter: unknown keyword. Use stop={"generations": N}.'),
        ({"maxfev": 5}, 'stop={"evaluations": N}'),
        ({"n_trials": 5}, 'stop={"evaluations": N}'),
        ({"generations": 5}, 'stop={"generations": ...}'),
        ({"popsize": 5}, 'algorithm={"population": N}'),
        ({"n_jobs": 5}, "Use workers=N"),
        ({"tol": 1e-6}, 'stop={"target": VALUE}'),
        ({"method": "BFGS"}, "Use algorithm"),
        ({"space": [0, 0, 0], "bounds": PAIRS}, "bounds: unknown keyword. Give the bounds as"),
    ],
)
def test_bad_arguments_get_their_cause_or_a_hint(options, message):
    with pytest.raises(pga.InputError, match=re.escape(message)):
        pga.minimize(**{"objective": distance, "space": PAIRS, "args": (0,)} | options)


def test_no_keyword_of_ours_is_listed_as_foreign():
    assert not _FOREIGN.keys() & Options.__annotations__


@pytest.fixture
def file(write):
    write("fit/bowl.py", "def f(x): return x @ x")
    return write("fit/e.toml", FILE)


def test_run_does_what_the_command_does(file, cli):
    result = pga.run(file)
    assert cli("run", file, "-o", "command.h5").status == 0
    stored = pga.load(file.with_suffix(".h5")), pga.load("command.h5")
    assert result.fingerprint == stored[0].fingerprint == stored[1].fingerprint
    with pytest.raises(pga.InputError, match="exists already"):
        pga.run(str(file))
    assert pga.run(file, resume=True, set=["stop.generations=5"]).generations == 5


def test_keywords_override_the_files_keys(file, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("start.csv", "x0,x1,x2\n0,0,0\n")  # in the working folder, and not beside the file
    options = {"seed": 7, "stop": {"generations": 1}, "retries": 2, "initial": "start.csv"}
    result = pga.run(file, algorithm={"population": 6}, **options)
    settings = result.settings
    assert (result.seed, result.fitness, settings["problem"]["retries"]) == (7, 0, 2)
    assert (settings["stop"]["generations"], settings["stop"]["target"]) == (1, -1)
    assert (settings["algorithm"]["kind"], settings["algorithm"]["population"]) == ("de", 6)
    replaced = pga.run(file, stop=pga.Stop(generations=1), x0=[0, 0, 0], overwrite=True)
    assert "target" not in replaced.settings["stop"] and replaced.fitness == 0


def test_run_refuses_bad_input(file):
    for arguments, message in [
        ({"experiment": distance}, "For a function, call pga.minimize"),
        ({"experiment": "absent.toml"}, "absent.toml"),
        ({"set": {"seed": 1}}, "set: must be a list"),
        ({"args": (1,)}, "args: unknown keyword"),
        ({"stop": {"generation": 1}}, 'Did you mean "generations"'),
        ({"output": file, "overwrite": True}, "is no run file"),
    ]:
        with pytest.raises(pga.InputError, match=message):
            pga.run(**{"experiment": file} | arguments)


def test_lows_and_highs_of_two_genes_are_not_taken_for_two_fixed_genes():
    with pytest.raises(pga.InputError, match="space: has only one point"):
        pga.minimize("sphere", [[-5, -5], [5, 5]])


def test_the_keywords_of_run_take_bounds_and_add_to_the_files_tables(write):
    path = write("e.toml", '[problem]\ncommand = ["true"]\nenvironment = {A = "1", B = "2"}')
    experiment = experiment_of_file(path, {"environment": {"B": "3"}, "space": [(0, 1), (2, 3)]})
    assert experiment.problem.environment == {"A": "1", "B": "3"}
    assert experiment.space == pga.Real([0, 2], [1, 3])


def test_the_advice_after_a_failure_undoes_overwrite(tmp_path):
    with pytest.raises(pga.RunError, match="the same call and resume=True, overwrite=False"):
        pga.minimize(
            lambda x: 1 // 0, [(0, 1)], algorithm="de", output=tmp_path / "r.h5", overwrite=True
        )

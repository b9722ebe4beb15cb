"""Any experiment runs, and the same on any ranks and after a kill, or is refused at the start."""

import os
import random
import tempfile
from functools import wraps
from pathlib import Path

import numpy as np
import pytest

import pga
from pga.algorithms.registry import all_classes
from pga.algorithms.wrapper import Wrapper
from pga.experiment.advice import advise
from pga.operators.registry import CROSSOVERS, MUTATIONS
from pga.operators.selection import SELECTIONS
from pga.settings.base import _choices
from tests.runtime.test_resume import cut_after
from tests.runtime.test_same_answer import everything
from tests.support.chance import seeds
from tests.support.cluster import Cluster

SPACES = [
    {"low": -2, "high": 3, "size": 4},
    {"low": [0, 1, -1], "high": [1, 1, 5], "boundary": "wrap"},
    {"low": 0, "high": 1, "size": 1, "boundary": "random"},
    {"kind": "integer", "low": -3, "high": 3, "size": 5, "boundary": "clip"},
    {"kind": "binary", "size": 9},
    {"kind": "permutation", "size": 6},
    {"kind": "tree", "size": 15},
    {"kind": "mixed", "parameters": {"a": {"low": 0.1, "high": 9, "log": True}, "b": [1, 5, 2]}},
]


def kinds(classes):
    return [k for each in classes for k in _choices(each.model_fields["kind"].annotation)]


def numbers(x):
    if callable(x):
        return np.tanh(np.nan_to_num([x(0.3), x(-1.2), len(x) / 9]))
    return np.array(list(x.values()) if isinstance(x, dict) else x, float)


def value(x):
    return float(np.sin(1 + numbers(x) * np.arange(1, len(numbers(x)) + 1)).sum())


def patchy(x):
    return 1 / (int(abs(value(x)) * 1e6) % 7 > 0) * value(x)


def some(chance, share=0.5, **options):
    return {key: chance.choice(each) for key, each in options.items() if chance.random() < share}


def random_algorithm(chance, space, objectives):
    """Mostly one that fits the problem, or few would get past the start."""
    cls = chance.choice(all_classes())
    fits = space in getattr(cls, "spaces", [space])
    fits &= getattr(cls, "is_multiobjective", objectives > 1) == (objectives > 1)
    if not fits and chance.random() < 0.97:
        return random_algorithm(chance, space, objectives)
    fields = cls.model_fields
    options = {name: _choices(field.annotation) for name, field in fields.items()}
    options |= {"offspring": [3, 12], "elitism": [0, 2], "clever_tournament": [True]}
    options |= {"every": [2], "individuals": [2], "journeys": [3], "starts": (), "local_search": ()}
    for key, classes in (
        ("selection", SELECTIONS),
        ("crossover", CROSSOVERS),
        ("mutation", MUTATIONS),
    ):
        options[key] = kinds(c for c in classes if space in getattr(c, "spaces", [space]))[:-1]
    table = some(
        chance, 0.3, **{key: each for key, each in options.items() if each and key in fields}
    )
    table["kind"] = fields["kind"].default
    if fields["population"].default != 1:
        table["population"] = chance.choice([2, 5, 6, 7, 8, 9])
    if "members" in fields:
        table["members"] = [random_algorithm(chance, space, 1) for _ in range(2)]
    return table


def random_experiment(chance):
    space, objectives = chance.choice(SPACES + SPACES[:1] * 4), chance.choice([1, 1, 1, 2])
    problem = chance.choice(
        [
            {"objective": value},
            {"objective": value, "direction": "maximize"},
            {"objective": patchy, "on_error": "worst", "retries": 1},
            {"objective": lambda x, rng: value(x) + rng.random()},
        ]
    )
    if objectives == 2:
        problem = {"objective": lambda x: (value(x), numbers(x)[0]), "objectives": 2}
    problem |= some(chance, 0.2, inequalities=[lambda x: numbers(x)[-1] - 0.5], noisy=[True])
    mode = chance.choice(
        ["generational"] * 4 + ["speculative"] * 2 + ["interleaved", "steady-state", "shared"]
    )
    algorithms = [
        random_algorithm(chance, space.get("kind", "real"), objectives)
        for _ in range(chance.choice([1, 1, 1, 2]))
    ]
    if mode in ("steady-state", "shared") and chance.random() < 0.8:
        algorithms = [{"kind": "ga", "population": 6} | some(chance, selection=[{"size": 4}])]
    return {
        "seed": chance.randrange(1000),
        "islands": chance.choice([1, 2, 3, 4, 4]),
        "problem": problem,
        "space": space,
        "algorithm": algorithms,
        "migration": {"interval": chance.choice([1, 2, {"kind": "random", "every": 2}])}
        | some(
            chance,
            0.3,
            topology=["star", "complete", "random", "hypercube", "injection-tree", "none"],
            rate=[1, 0.5, 3],
            emigrants=["random", "above-average"],
            replace=["random", "below-average", "compete"],
            delay=[1, 2, "any"],
            unit=["generations", "evaluations"],
        )
        | some(chance, 0.1, groups=[{"count": 2, "interval": 3}]),
        "parallel": {"mode": mode}
        | some(chance, 0.25, masters=[1, 2], chunk=[2], depth=[1, 3], guesses=[2], locked=[False])
        | some(chance, 0.25, abort=["wrong", "never"], surrogate=["random"]),
        "stop": {"generations": chance.randrange(9)}
        | some(chance, 0.15, evaluations=[70, 200], target=[-1.0], stagnation=[2]),
    }


def alone(problem, **tables):
    options = dict(problem)
    search = pga.maximize if options.pop("direction", None) else pga.minimize
    return search(options.pop("objective"), **options, **tables)


def outcome_of(seed):
    chance, calls = random.Random(seed), []
    tables = random_experiment(chance)
    objective = tables["problem"]["objective"]

    @wraps(objective)
    def counted(*arguments, **keywords):
        calls.append(1)
        return objective(*arguments, **keywords)

    try:
        expected = alone(**tables | {"problem": tables["problem"] | {"objective": counted}})
    except pga.InputError as refusal:
        assert not calls
        assert all(fault.key for fault in refusal.faults)
        return "refused"
    with tempfile.TemporaryDirectory() as folder:
        stored = tables | {"output": Path(folder, "run.h5"), "checkpoint": {"every": 3}}
        cut = cut_after(chance.randint(1, 80), chance.choice(["kill", "pause"]))
        Cluster(chance.randint(1, 7), seed, **stored).run(cut)
        result = Cluster(chance.randint(1, 7), seed, **stored).run()
        assert result.status == "finished", result.error
        assert everything(pga.load(stored["output"])) == everything(result)
    parallel, delay = pga.Parallel(**tables["parallel"]), tables["migration"].get("delay")
    if parallel.is_asynchronous or delay == "any":
        return "asynchronous"
    assert everything(result) == everything(expected)
    return "same"


@pytest.mark.slow
def test_any_combination_runs_and_resumes_or_is_refused(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    outcomes = []
    for seed in seeds(40):
        print("seed", seed)
        outcomes.append(outcome_of(seed))
    # About a quarter are compared, but each new algorithm or setting changes all the draws.
    assert outcomes.count("same") > len(outcomes) / 8
    assert set(outcomes) == {"same", "refused", "asynchronous"}


def other_values(field, usual):
    if choices := _choices(field.annotation):
        return [each for each in choices if each != usual]
    if isinstance(usual, bool):
        return [not usual]
    if isinstance(usual, float):
        return [usual * 0.6]
    return [usual // 2 or 2] if isinstance(usual, int) else []


# These act only once a search has converged, which tests/algorithms/continuous/ waits for.
LATE = {"restarts", "samples", "steps"}


@pytest.mark.parametrize(
    "cls",
    [
        pytest.param(c, marks=[pytest.mark.slow] if c is pga.ModelMOEA else [])
        for c in all_classes()[1:]
    ],
    ids=lambda cls: cls.__name__,
)
def test_each_setting_of_an_algorithm_changes_the_search_or_is_refused(cls):
    def run(table):
        objective = "zdt1" if cls.is_multiobjective else "rastrigin"
        options = {"algorithm": table, "stop": {"generations": 25}, "seed": 1}
        return pga.minimize(objective, {"size": 5}, **options)

    given = {"kind": cls.model_fields["kind"].default}
    given |= {"members": ["de", "es"]} if "members" in cls.model_fields else {}
    given |= {"algorithm": "de"} if issubclass(cls, Wrapper) else {}
    usual, tried = run(given), 0
    for key in cls.model_fields.keys() - LATE - {"kind"}:
        for other in other_values(cls.model_fields[key], usual.settings["algorithm"].get(key)):
            tried += 1
            try:
                assert everything(run(given | {key: other})) != everything(usual), (key, other)
            except pga.InputError as refusal:
                assert str(refusal).startswith("algorithm.")
    assert tried


@pytest.mark.parametrize(
    ("ranks", "tables", "key"),
    [
        (1, {"parallel": {"mode": "speculative"}}, "parallel.mode"),
        (2, {"parallel": {"chunk": 5}, "islands": 2}, "parallel.chunk"),
        (2, {"parallel": {"guesses": 2}, "islands": 1}, "parallel.guesses"),
        (1, {"migration": {"interval": 5}}, "[migration]"),
    ],
)
def test_a_setting_that_this_launch_cannot_use_gets_a_note(ranks, tables, key):
    def notes(**tables):
        cluster = Cluster(ranks, problem={"objective": "sphere"}, space={"size": 2}, **tables)
        return [each.partition(" has no effect")[0] for each in advise(cluster.plan)]

    assert key in notes(**tables)
    assert key not in notes(islands=tables.get("islands"))

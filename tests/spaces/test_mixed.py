from collections import Counter

import numpy as np
import pytest

import pga
from pga import Key, Mixed
from pga.operators.mutation import Polynomial

SPACE = Mixed(
    {
        "Rate": {"low": 1e-6, "high": 1, "log": True},
        "layers": {"kind": "integer", "low": 1, "high": 4},
        "shape": ["wide", (8, 8), None, 0.5],
        "bias": "boolean",
    }
)
BEST = {"Rate": 0.001, "layers": 4, "shape": (8, 8), "bias": True}


def loss(point):
    misses = sum(point[name] != BEST[name] for name in ("layers", "shape", "bias"))
    return abs(np.log10(point["Rate"]) + 3) + misses


def test_every_value_and_every_decade_is_drawn_equally_often():
    columns = SPACE.decode(SPACE.sample(12_000, Key(1)))
    columns["Rate"] = np.floor(np.log10(columns["Rate"]))
    for column, kinds in zip(columns.values(), (6, 4, 4, 2), strict=True):
        counts = Counter(column.tolist()).values()
        assert list(counts) == pytest.approx([12_000 / kinds] * kinds, rel=0.07)


def test_a_mutated_choice_is_any_other_and_an_integer_moves():
    genomes, slots = np.repeat(SPACE.encode([BEST | {"layers": 2}]), 3000, axis=0), np.arange(3000)
    Polynomial(gene_rate=1).mutate(SPACE, genomes, slots, 1.0, Key(1))
    SPACE.repair(genomes, slots, Key(1))
    assert np.bincount(genomes[:, 2].astype(int)) == pytest.approx([1000, 0, 1000, 1000], rel=0.1)
    assert not genomes[:, 3].any() and (genomes[:, 1] == 2).mean() < 0.01


@pytest.mark.parametrize("algorithm", ["auto", "shade", pga.CMAES(restarts="ipop")])
def test_the_objective_and_the_result_have_names_and_plain_values(algorithm, tmp_path):
    stop, path = {"target": 1e-3, "evaluations": 20_000}, tmp_path / "run.h5"
    pga.minimize(loss, SPACE, algorithm=algorithm, stop=stop, seed=1, output=path)
    found = pga.load(path).x
    assert found | {"Rate": round(found["Rate"], 5)} == BEST
    assert list(map(type, found.values())) == [float, int, tuple, bool]


def test_a_starting_point_is_evaluated_as_it_was_given():
    assert pga.minimize(loss, SPACE, initial=[BEST], stop={"generations": 0}).x == BEST
    with pytest.raises(pga.InputError, match=r"initial\.0\.layers: 5 is not from 1 to 4"):
        pga.minimize(loss, SPACE, initial=[BEST | {"layers": 5}])


def test_a_command_gets_them_by_name_and_the_run_resumes(write, cli):
    write(
        "e.toml",
        """
        problem.command = [
            "awk", "BEGIN { print ARGV[1] + length(ARGV[2] ARGV[3]) }", "{n}", "{Tag}", "{on}"
        ]
        algorithm = {kind = "ga", population = 12}
        stop.generations = 1
        seed = 1
        [space]
        kind = "mixed"
        [space.parameters]
        n = {kind = "integer", low = 1, high = 2}
        Tag = ["; a", "$(b c)"]
        on = "boolean"
        """,
    )
    assert cli("run", "e.toml").status == 0
    assert "n = 1, Tag = ; a, on = True" in cli("resume", "e.h5", "--set=stop.generations=6").out
    assert pga.load("e.h5").fitness == 1 + len("; atrue")


def test_all_faults_are_named_at_once():
    wrong = {
        "a": {"low": 0, "high": 1, "log": True},
        "b": [],
        "c": (0, 1),
        "d": [print],
        "e": "bool",
    }
    with pytest.raises(pga.InputError) as caught:
        Mixed(wrong)
    assert [fault.key.split(".")[1] for fault in caught.value.faults] == list(wrong)

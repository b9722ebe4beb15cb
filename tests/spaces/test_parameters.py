"""Steps, logarithmic whole numbers, ordered choices and conditions."""

import itertools
import json
import math

import numpy as np
import pytest

import pga
from pga import Key, Mixed
from pga.operators.mutation import Polynomial

SOLVERS = Mixed(
    {
        "nesterov": {"kind": "boolean", "when": {"momentum": [0.3, 0.6]}},
        "momentum": {"low": 0, "high": 0.7, "step": 0.3, "when": {"solver": "sgd"}},
        "solver": ["sgd", "adam", "lbfgs"],
        "batch": {"kind": "integer", "low": 1, "high": 6, "log": True},
        "warm": {"choices": ["", "cos"], "when": {"solver": ["sgd", "adam"], "batch": 1}},
    }
)


def solver_points():
    """All points of `SOLVERS`, written out by hand."""
    sgd = [{"momentum": 0.0}]
    sgd += [{"momentum": m, "nesterov": n} for m in (0.3, 0.6) for n in (False, True)]
    for solver, own in ("sgd", sgd), ("adam", [{}]), ("lbfgs", [{}]):
        for settings, batch in itertools.product(own, range(1, 7)):
            warms = [{"warm": ""}, {"warm": "cos"}] if batch == 1 and solver != "lbfgs" else [{}]
            yield from (settings | warm | {"solver": solver, "batch": batch} for warm in warms)


def texts(points):
    return sorted(json.dumps(point, sort_keys=True) for point in points)


def values(parameter, count=2000):
    space = Mixed({"p": parameter})
    return space.decode(space.sample(count, Key(1)))["p"]


@pytest.mark.parametrize(
    ("parameter", "expected"),
    [
        ({"low": 0, "high": 0.5, "step": 0.1}, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ({"low": -0.35, "high": 0.3, "step": 0.25}, [-0.35, -0.1, 0.15]),
        ({"low": 0, "high": 1, "step": 1 / 3}, [0, 1 / 3, 2 / 3, 0.9999999999999999]),
        ({"low": 2, "high": 2, "step": 5}, [2.0]),
        ({"kind": "integer", "low": 16, "high": 70, "step": 16}, [16, 32, 48, 64]),
    ],
)
def test_steps_give_the_decimal_values_that_a_user_would_type(parameter, expected):
    found, counts = np.unique(values(parameter), return_counts=True)
    assert found.tolist() == expected
    assert counts == pytest.approx(2000 / len(expected), rel=0.15)


def test_a_value_on_its_step_may_have_a_rounding_error():
    space = Mixed({"p": {"low": 0, "high": 1, "step": 0.1}})
    assert space.decode(space.encode({"p": 3 * 0.1})[0]) == {"p": 0.3}
    with pytest.raises(pga.InputError, match=r"0\.35 is not 0\.0 plus a multiple of 0\.1"):
        space.encode({"p": 0.35})


def test_a_logarithmic_integer_is_drawn_with_the_width_of_its_logarithms():
    drawn = values({"kind": "integer", "low": 1, "high": 1000, "log": True}, 10_000)
    assert drawn.dtype == np.int64
    for value in 1, 10, 100:
        share = math.log((value + 0.5) / 0.5) / math.log(1000.5 / 0.5)
        assert (drawn <= value).mean() == pytest.approx(share, abs=0.015)


@pytest.mark.parametrize("start", [1, 2, 7, 10**12 - 1, 10**12])
def test_the_neighbours_of_a_logarithmic_integer_differ_by_one(start):
    space = Mixed({"p": {"kind": "integer", "low": 1, "high": 10**12, "log": True}})
    genomes = space.encode([{"p": start}] * 20)
    moved = space.decode(space.moved(genomes, np.ones((20, 1), bool), Key(1)))["p"]
    assert set(moved.tolist()) == {start - 1, start + 1} - {0, 10**12 + 1}


@pytest.mark.parametrize(
    ("parameter", "is_ordered"),
    [
        ([1, 2.2, 4.7], True),
        ([64, 32, 16], True),
        ([1, 3, 2], False),
        ([1, 2], False),
        ([False, 1, 2], False),
        ({"choices": [1, 2, 3], "ordered": False}, False),
        ({"choices": ["low", "medium", "high"], "ordered": True}, True),
    ],
)
def test_which_lists_have_an_order(parameter, is_ordered):
    space = Mixed({"p": parameter})
    assert (len(space.rounded), len(space.unordered)) == (is_ordered, not is_ordered)


def test_a_named_ga_mutates_in_order_only_if_told_to():
    def mean_jump(parameter):
        space, genomes = Mixed({"p": parameter}), np.full((500, 1), 36.0)
        Polynomial(gene_rate=1).mutate(space, genomes, np.arange(500), 1.0, Key(1))
        return abs(genomes - 36).mean()

    assert mean_jump(list(range(72))) == pytest.approx(18.3, rel=0.1)  # uniform over the others
    assert mean_jump({"choices": list(range(72)), "ordered": True}) < 5


def test_equal_points_have_one_genome_however_it_was_made():
    bred = np.random.default_rng(1).uniform(-1, 3, (4000, SOLVERS.width))
    nearest = SOLVERS.nearest(bred)
    SOLVERS.repair(bred, np.arange(len(bred)), Key(1))
    points = list(solver_points())
    expected = {genome.tobytes() for genome in SOLVERS.encode(points)}
    assert len(expected) == len(points) == SOLVERS.point_count
    assert {genome.tobytes() for genome in SOLVERS.sample(8000, Key(1))} == expected
    assert {genome.tobytes() for genome in (*bred, *nearest)} <= expected
    assert texts(SOLVERS.points(SOLVERS.encode(points))) == texts(points)


def test_many_switches_that_each_have_a_parameter_are_counted():
    switches = {f"on{n}": "boolean" for n in range(40)}
    sizes = {f"size{n}": {"choices": [1, 2], "when": {f"on{n}": True}} for n in range(40)}
    assert Mixed(switches | sizes).point_count == 3**40


def test_a_point_needs_its_active_parameters_and_no_others():
    adam = {"solver": "adam", "batch": 2}
    assert (
        SOLVERS.encode([adam | {"momentum": None, "nesterov": True}]) == SOLVERS.encode(adam)
    ).all()
    with pytest.raises(pga.InputError, match="lacks momentum"):
        SOLVERS.encode(adam | {"solver": "sgd"})


def test_an_exported_population_with_empty_cells_starts_another_run(cli, tmp_path):
    options = {"algorithm": pga.GA(population=40), "stop": {"generations": 0}, "seed": 1}
    first, path = [], tmp_path / "run.h5"
    pga.minimize(lambda p: first.append(p) or 0, SOLVERS, output=path, **options)
    assert cli("export", "run.h5", "--what", "population", "-o", "start.csv").status == 0
    assert ",," in (tmp_path / "start.csv").read_text()
    second = pga.minimize(len, SOLVERS, initial=tmp_path / "start.csv", **options)
    assert set(texts(second.settings["initial"])) == set(texts(first))


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        ({"low": 1, "high": 9, "step": 2, "log": True}, "p.step: cannot go with log"),
        ({"low": 0, "high": 1, "step": 2}, "p.step: is too large"),
        ({"low": 0, "high": 1, "step": 1e-300}, "p.step: is too small"),
        ({"low": 0, "high": 1, "step": 0}, "p.step: must be above 0"),
        ({"kind": "integer", "low": 0, "high": 9, "step": 0.5}, "p.step: must be a whole"),
        ({"kind": "integer", "low": 0, "high": 9, "log": True}, "p.low: must be above 0"),
        ({"kind": "integer", "low": 1, "high": 1e13, "log": True}, "p.high: must be at most"),
        ({"choices": [1], "when": "solver"}, "p.when: must be a table"),
        ({"choices": [1], "when": {"solve": "a"}}, 'p.when.solve: is not a parameter.*"solver"'),
        ({"choices": [1], "when": {"solver": "c"}}, 'p.when.solver: "c" is not one of'),
        ({"choices": [1], "when": {"solver": []}}, "p.when.solver: is an empty list"),
        ({"choices": [1], "when": {"rate": 0.5}}, "p.when.rate: is a real number"),
        ({"choices": [1], "when": {"p": 1}}, "p.when: goes round in a circle: p needs p"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_key(parameter, message):
    with pytest.raises(pga.InputError, match=message):
        Mixed({"solver": ["a", "b"], "rate": {"low": 0, "high": 1}, "p": parameter})

"""The result is a function of the experiment and the seed, whatever the ranks and messages do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from tests.support.cluster import Cluster, simulate

RASTRIGIN = {"problem": {"objective": "rastrigin"}, "space": {"size": 5}, "seed": 7}
ALGORITHMS = [
    {"kind": "es", "population": 4, "offspring": 9},
    {"kind": "ga", "population": 7},
    {"kind": "de", "population": 6},
]

# The parts of an island's snapshot that have the clock in them.
CLOCKED = {"history", "timing/durations"}


def everything(result):
    fields = (result.fingerprint, result.evaluations, result.generations, result.reason)
    return (
        *fields,
        repr(result.to_json()["best"]),
        result.history.tobytes(),
        result.migrations.tobytes(),
    )


@pytest.mark.parametrize("delay", [0, 2])
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda table: table["kind"])
def test_result_does_not_depend_on_rank_count(algorithm, delay):
    tables = {
        "islands": 5,
        "algorithm": algorithm,
        "migration": {"interval": 3, "delay": delay},
        "stop": {"generations": 20},
    }
    alone = pga.minimize("rastrigin", {"size": 5}, seed=7, **tables)
    assert alone.migrations["accepted"].sum() > 0
    for ranks in (2, 3, 5):
        assert everything(simulate(ranks, ranks, **RASTRIGIN, **tables)) == everything(alone)


migrations = st.fixed_dictionaries(
    {
        "topology": st.sampled_from(
            ["ring", "complete", "star", "injection-tree", "random", "none", "circulant"]
        ),
        "interval": st.sampled_from(
            [1, 4, {"kind": "random", "every": 3}, {"kind": "spread", "below": 8.0}]
        ),
        "rate": st.sampled_from([1, 3, 0.5]),
        "emigrants": st.sampled_from(["best", "random", "above-average"]),
        "replace": st.sampled_from(["worst", "random", "below-average", "compete"]),
        "delay": st.integers(0, 3),
    }
)
stops = st.fixed_dictionaries(
    {"generations": st.integers(0, 25)},
    optional={
        "evaluations": st.integers(100, 900),
        "target": st.sampled_from([15.0, 30.0]),
        "stagnation": st.integers(1, 6),
    },
)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    islands=st.integers(1, 12),
    ranks=st.integers(2, 14),
    order=st.integers(0, 1000),
    algorithm=st.sampled_from(ALGORITHMS),
    migration=migrations,
    stop=stops,
    parallel=st.fixed_dictionaries(
        {}, optional={"masters": st.integers(1, 4), "chunk": st.integers(1, 5)}
    ),
)
def test_any_experiment_ends_as_it_does_in_one_process(ranks, order, parallel, **tables):
    alone = Cluster(1, **RASTRIGIN, **tables)
    spread = Cluster(ranks, order, parallel=parallel, **RASTRIGIN, **tables)
    assert everything(spread.run()) == everything(alone.run())
    for ours, theirs in zip(spread.snapshots, alone.snapshots, strict=True):
        assert ours.keys() == theirs.keys()
        for name in ours.keys() - CLOCKED:
            assert ours[name].tobytes() == theirs[name].tobytes(), name


@pytest.mark.parametrize("stop", [{"evaluations": 700}, {"target": 12.0}, {"stagnation": 3}])
def test_a_stop_condition_only_cuts_a_longer_run_short(stop):
    tables = {"islands": 4, "algorithm": ALGORITHMS[1], "migration": {"interval": 2}}
    short = simulate(3, stop=stop, **RASTRIGIN, **tables)
    long = simulate(2, stop={"generations": short.generations + 5}, **RASTRIGIN, **tables)
    assert short.reason == next(iter(stop))
    # An island's last row is taken after its last migration, and the others before.
    earlier = short.history[:-1][np.diff(short.history["island"]) == 0]
    assert len(earlier) > 8
    assert set(earlier.tolist()) < set(long.history.tolist())


def test_runs_without_a_seed_differ_and_the_stored_seed_repeats_them():
    def run(seed=None):
        stop = {"generations": 3}
        return pga.minimize("sphere", {"size": 4}, islands=3, stop=stop, seed=seed)

    first, second = run(), run()
    assert first.fingerprint != second.fingerprint
    assert len(set(first.history[first.history["generation"] == 0]["best"])) == 3
    assert run(first.seed).fingerprint == first.fingerprint
    assert run(second.seed).fingerprint == second.fingerprint


@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=lambda table: table["kind"])
@pytest.mark.parametrize("emigrants", ["best", "above-average"])
def test_constant_fitness_ends_and_repeats_exactly(algorithm, emigrants):
    tables = {
        "problem": {"objective": lambda x: 0.1},
        "space": pga.Real(0, 1, 3),
        "seed": 1,
        "islands": 3,
        "algorithm": algorithm,
        "migration": {"interval": 2, "emigrants": emigrants},
        "stop": {"stagnation": 10},
    }
    result = simulate(1, **tables)
    assert (result.reason, result.generations) == ("stagnation", 10)
    assert result.migrations["arrived"].min() == 2
    assert everything(simulate(3, **tables)) == everything(result)


def test_noise_differs_in_each_evaluation_and_repeats_in_each_run():
    def run(ranks):
        noise = []

        def objective(x, rng):
            noise.append(rng.random())
            return x.sum() + noise[-1]

        result = simulate(
            ranks,
            problem={"objective": objective},
            space=pga.Binary(4),
            seed=3,
            islands=2,
            algorithm={"kind": "ga", "population": 10, "elitism": 0},
            parallel={"chunk": 2},
            stop={"generations": 9},
        )
        assert len(set(noise)) == len(noise) == result.evaluations == 2 * 10 * 10
        return result.fingerprint, sorted(noise)

    assert run(1) == run(5)


def test_a_vectorised_objective_sees_the_same_blocks_on_any_number_of_ranks():
    def run(ranks, block):
        calls = []

        def objective(points, rng):
            calls.append(points.tobytes())
            return points.sum(axis=1) + rng.random(len(points))

        result = simulate(
            ranks,
            problem={"objective": objective, "vectorized": True, "block": block},
            space=pga.Real(0, 1, 3),
            seed=3,
            islands=1,
            algorithm={"kind": "de", "population": 10},
            stop={"generations": 4},
        )
        assert len(calls) == 5 * (3 if block else 1)
        return result.fingerprint, sorted(calls)

    assert run(1, None) == run(4, None)
    assert run(1, 4) == run(4, 4)


def test_no_global_generator_is_read_or_seeded():
    import random

    before = random.getstate(), np.random.get_state()[1].tobytes()  # noqa: NPY002
    for topology in ("small-world", "random-regular", "random"):
        migration = {"topology": topology, "interval": 1}
        pga.minimize("sphere", {"size": 2}, islands=8, migration=migration, stop={"generations": 2})
    assert (random.getstate(), np.random.get_state()[1].tobytes()) == before  # noqa: NPY002

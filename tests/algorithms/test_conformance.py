"""What every algorithm promises. To cover another, add it to `VARIANTS`."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

import pga
from pga import DE, ES, GA, Binary, Integer, Key, Population, Real
from pga.algorithms.kinds import ALGORITHMS, Auto

VARIANTS = {
    "de": DE(population=20),
    "de-best-exp": DE(population=20, strategy="best/2/exp"),
    "es-plus": ES(population=5),
    "es-comma": ES(population=5, survival="comma", step_sizes="one", recombination="intermediate"),
    "ga": GA(population=21),
    "ga-plus": GA(population=10, offspring=15, selection="sus", crossover="n-point"),
    "ga-comma": GA(population=10, survival="comma", elitism=2, selection="ranking"),
}
SPACES = {
    "real": Real(-5, 5, 6),
    "one-real": Real(-5, 5, 1),
    "fixed-real": Real([-5, 2, -5], [5, 2, 5]),
    "uneven-real": Real([-1e100, 1e-9, 7], [1e100, 2e-9, 7.001], boundary="wrap"),
    "integer": Integer(-20, 20, 6),
    "fixed-integer": Integer([0, 3, -9], [1, 3, 9], boundary="random"),
    "binary": Binary(24),
    "one-bit": Binary(1),
}


def cases(*spaces):
    return pytest.mark.parametrize(
        ("algorithm", "space"),
        [
            pytest.param(algorithm.suited_to(SPACES[space]), SPACES[space], id=f"{name}-{space}")
            for name, algorithm in VARIANTS.items()
            for space in spaces
            if SPACES[space].kind in algorithm.spaces
        ],
    )


on_every_space, on_each_kind = cases(*SPACES), cases("real", "integer", "binary")


def bowl(genomes):
    return ((genomes - 1.0) ** 2).sum(axis=1)


def steps(algorithm, space, objective=bowl, generations=12):
    """Each generation's state, key, batch, fitness and next state."""
    first = space.sample(algorithm.population, Key(0))
    state = algorithm.start(space, Population(first, objective(first)))
    for generation in range(generations):
        batch = algorithm.ask(state, key := Key(1).at(generation))
        fitness = objective(batch.genomes)
        yield state, key, batch, fitness, (state := algorithm.tell(state, batch, fitness))


def of_state(state):
    return copy.deepcopy([state.population.to_arrays(), state.memory])


def of_batch(batch):
    return copy.deepcopy([batch.genomes, batch.slots, batch.traits, batch.fresh])


def test_every_algorithm_is_covered():
    assert {type(each) for each in VARIANTS.values()} == set(ALGORITHMS) - {Auto}


@on_each_kind
def test_asking_and_telling_change_nothing_they_are_given(algorithm, space):
    first = space.sample(algorithm.population, Key(0))
    state = algorithm.start(space, Population(first, bowl(first)))
    kept = []
    for generation in range(5):
        kept.append((of_state, state, of_state(state)))
        batch = algorithm.ask(state, Key(generation))
        fitness = bowl(batch.genomes)
        kept += [(of_batch, batch, of_batch(batch)), (np.copy, fitness, fitness.copy())]
        state = algorithm.tell(state, batch, fitness)
    for contents, thing, before in kept:
        assert_equal(contents(thing), before)


@on_each_kind
def test_any_generation_can_be_bred_again_from_its_arrays_alone(algorithm, space):
    fresh = type(algorithm)(**algorithm.to_table())
    for state, key, batch, fitness, following in reversed(list(steps(algorithm, space))):
        arrays, memory = of_state(state)
        restored = pga.State(space, Population.from_arrays(arrays), memory)
        again = fresh.ask(restored, key)
        assert_equal(of_batch(again), of_batch(batch))
        assert_equal(of_state(fresh.tell(restored, again, fitness)), of_state(following))
        assert not np.array_equal(fresh.ask(restored, key.at(1)).genomes, batch.genomes)


@on_every_space
def test_genomes_stay_in_the_space_and_keep_their_own_fitness(algorithm, space):
    for _, _, batch, _, state in steps(algorithm, space):
        assert batch.genomes.dtype == space.dtype
        assert ((space.lows <= batch.genomes) & (batch.genomes <= space.highs)).all()
        assert len(set(batch.slots)) == len(batch.genomes) <= algorithm.batch_size
        assert len(state.population) == algorithm.population
        assert_array_equal(state.population.fitness, bowl(state.population.genomes))


@on_each_kind
def test_failures_die_out(algorithm, space):
    def partly_failing(genomes):
        return np.where(genomes[:, 0] < 1, np.nan, bowl(genomes))

    history = list(steps(algorithm, space, partly_failing, generations=25))
    failed = [np.isnan(state.population.fitness).mean() for state, *_ in history]
    assert failed[0] > 0.15 > np.mean(failed[-10:])


@on_each_kind
def test_the_search_goes_on_when_everything_fails(algorithm, space):
    for _, _, batch, _, _ in steps(algorithm, space, lambda genomes: bowl(genomes) * np.nan):
        assert ((space.lows <= batch.genomes) & (batch.genomes <= space.highs)).all()
        assert len(batch.fresh) == len(batch.genomes)


@on_each_kind
def test_migrants_replace_their_rows_in_a_new_state(algorithm, space):
    history = list(steps(algorithm, space))
    state, migrants = history[-1][0], history[0][0].population.take(np.arange(2))
    before, rows = of_state(state), np.array([3, 1])
    admitted = algorithm.admit(state, rows, migrants)
    assert_equal(admitted.population.take(rows).to_arrays(), migrants.to_arrays())
    assert_equal(of_state(state), before)


@cases("real", "one-real", "fixed-real", "integer", "binary")
def test_a_run_closes_nearly_all_of_the_gap_to_the_optimum(algorithm, space):
    result = pga.minimize(
        bowl, space, vectorized=True, algorithm=algorithm, stop={"generations": 150}, seed=1
    )
    optimum = bowl(np.clip(1, space.lows, space.highs)[None])[0]
    assert result.fitness - optimum <= 0.01 * (result.history["best"][0] - optimum) + 1e-4


@on_each_kind
def test_resolved_settings_are_final_and_compare_by_value(algorithm, space):
    other = type(algorithm)(**algorithm.to_table()).suited_to(space)
    for each in (algorithm, other):
        next(steps(each, space))  # fills whatever they cache
    assert other == algorithm != algorithm.changed(population=algorithm.population + 1)


@pytest.mark.parametrize(
    "name", [name for name in VARIANTS if "binary" not in VARIANTS[name].spaces]
)
def test_a_space_that_cannot_be_searched_is_refused(name):
    with pytest.raises(pga.InputError, match="but the space is binary"):
        VARIANTS[name].suited_to(Binary(4))

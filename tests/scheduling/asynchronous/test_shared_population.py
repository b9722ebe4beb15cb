import math
import threading

import numpy as np
import pytest
from scipy.stats import chisquare

import pga
from pga.scheduling.asynchronous.shared_population import SharedPopulation


def live_population(size, genes=1):
    space = pga.Real(0, 1, genes)
    live = SharedPopulation(
        np.zeros(SharedPopulation.bytes_needed(size, space), np.uint8), size, space
    )
    live.fitness[:] = np.arange(size)
    live.genomes[:] = live.fitness[:, None]
    return live


@pytest.mark.parametrize(("entrants", "losers"), [(3, 1), (5, 1), (4, 2)])
def test_elimination_frequencies_match_golubs_formula_5_5(entrants, losers):
    live, eliminated, k = live_population(10), np.zeros(10), entrants // losers
    for key in range(10_000):
        parents, fitness, rows = live.hold_tournament(entrants, losers, False, key)
        assert parents[:, 0].tolist() == fitness.tolist()
        assert len({*fitness, *(row for row, _ in rows)}) == 2 + losers
        assert all(fitness[i] < rows[i % losers][0] for i in range(2))
        eliminated[rows[key % losers][0]] += 1
    expected = [(math.comb(i + 1, k) - math.comb(i, k)) / math.comb(10, k) for i in range(10)]
    assert not eliminated[: k - 1].any()
    assert chisquare(eliminated[k - 1 :], 10_000 * np.array(expected[k - 1 :])).pvalue > 1e-3


def test_a_claimed_row_is_no_other_tournaments_loser_until_it_is_released():
    live = live_population(5)
    held = [live.hold_tournament(3, 1, True, key) for key in range(4)]
    assert sorted(each[2][0][0] for each in held[:3]) == [2, 3, 4]
    assert held[3] is None
    live.release(3)
    assert live.hold_tournament(3, 1, True, 9)[2][0][0] == 3


@pytest.mark.parametrize("order", [(0.5, 7.0), (7.0, 0.5)])
def test_of_two_that_collide_the_better_stays(order):
    live = live_population(3)
    for fitness in order:
        live.replace(2, 0, np.array([fitness]), fitness)
    assert (live.fitness[2], live.genomes[2, 0]) == (0.5, 0.5)


def test_a_fitness_belongs_to_its_genome_however_writers_and_readers_race():
    live, done = live_population(4, genes=20_000), threading.Event()
    before = live.genomes.copy(), live.fitness.copy()

    def write(value):
        while not done.is_set():
            value += 2
            live.replace(
                value % 7 % 4,
                live.versions[value % 7 % 4],
                np.full(20_000, value * 1.0),
                value * 1.0,
            )

    live.replace(0, 0, before[0][0], 0.0)
    writers = [threading.Thread(target=write, args=(first,)) for first in (10, 11)]
    seen = set()
    try:
        for writer in writers:
            writer.start()
        key = 0
        while len(seen) < 800:
            key += 1
            genomes, fitness, _ = live.hold_tournament(3, 1, False, key) or live.copy(*before)
            assert (genomes == fitness[:, None]).all()
            genomes, fitness, _ = live.copy(*before)
            assert (genomes == fitness[:, None]).all()
            seen.update(fitness)
    finally:
        done.set()
        for writer in writers:
            writer.join()

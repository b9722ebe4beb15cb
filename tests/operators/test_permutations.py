import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga import Key, Permutation
from pga.operators import tours
from pga.operators.edge_recombination import EdgeRecombination
from pga.operators.permutation import (
    OrderCrossover,
    Reordering,
    keep_cycle,
    keep_order,
    map_partially,
)
from pga.spaces.permutation import Tours

CROSSOVERS = [OrderCrossover(kind=kind) for kind in ("pmx", "ox", "modified-ox", "cx")]
CROSSOVERS += [EdgeRecombination(kind=kind) for kind in ("edge", "common-edge")]
seeded = settings(derandomize=True, max_examples=40, deadline=None)
sizes, seeds = st.integers(1, 30), st.integers(0, 2**40)


@pytest.mark.parametrize(
    ("way", "cuts", "parents", "offspring"),
    [
        (map_partially, (3, 7), ("123456789", "452187693"), ["423187659", "182456793"]),
        (keep_order, (3, 7, 7), ("123456789", "452187693"), ["218456793", "345187692"]),
        (keep_cycle, (0,), ("123456789", "412876935"), ["123476985", "412856739"]),
        (keep_order, (0, 3, 0), ("123456789", "452187693"), ["123458769", "452136789"]),
    ],
)
def test_the_examples_of_neruda_and_pilat_and_a_modified_ox_by_hand(way, cuts, parents, offspring):
    for (own, mate), expected in zip((parents, parents[::-1]), offspring, strict=True):
        child, mate = (np.array(list(each), int) - 1 for each in (own, mate))
        way(child, child.argsort(), mate, *cuts)
        assert "".join(map(str, child + 1)) == expected


def crossed(crossover, size, seed):
    space, rows = Permutation(size), np.arange(20)
    parents = space.sample(20, Key(seed))
    return parents, parents[rows ^ 1], crossover.cross(space, parents, rows, rows, 1.0, Key(seed))


def edges(tour):
    return set(map(frozenset, zip(tour, np.roll(tour, 1), strict=True)))


@pytest.mark.parametrize("crossover", CROSSOVERS, ids=lambda each: each.kind)
@seeded
@given(sizes, seeds)
def test_a_crossover_gives_permutations(crossover, size, seed):
    own, mates, offspring = crossed(crossover, size, seed)
    assert (np.sort(offspring) == np.arange(size)).all()
    assert size < 10 or (offspring != own).any()
    assert crossover.kind != "cx" or ((offspring == own) | (offspring == mates)).all()


def test_edge_recombination_keeps_nearly_all_edges_and_prefers_common_ones():
    kept, common = {}, {}
    for crossover in (CROSSOVERS[0], *CROSSOVERS[-2:]):
        trios = [list(map(edges, each)) for each in zip(*crossed(crossover, 30, 1), strict=True)]
        kept[crossover.kind] = np.mean([len(child & (a | b)) / 30 for a, b, child in trios])
        common[crossover.kind] = sum(len(a & b - child) for a, b, child in trios)
    assert kept["pmx"] < 0.8 < 0.92 < kept["edge"]
    assert common["common-edge"] < common["edge"] / 2


def neighbourhood(kind, genome):
    for a, b in itertools.combinations(range(len(genome) + 1), 2):
        head, part, tail = genome[:a], genome[a:b], genome[b:]
        cuts = {"insertion": {1, len(part) - 1}, "shift": range(1, len(part))}.get(kind, ())
        moved = [part[cut:] + part[:cut] for cut in cuts]
        moved += {"swap": [part[-1:] + part[1:-1] + part[:1]], "inversion": [part[::-1]]}.get(
            kind, []
        )
        yield from (head + each + tail for each in moved if len(part) > 1)


@pytest.mark.parametrize("kind", ["swap", "insertion", "shift", "inversion"])
def test_a_mutation_makes_every_move_of_its_kind_and_no_other(kind):
    genomes = np.tile(np.arange(6), (2000, 1))
    Reordering(kind=kind).mutate(Permutation(6), genomes, np.arange(2000), 1.0, Key(1))
    assert set(map(tuple, genomes.tolist())) == set(neighbourhood(kind, tuple(range(6))))


def test_all_orders_are_drawn_equally_often():
    counts = np.unique(Permutation(4).sample(24_000, Key(1)), axis=0, return_counts=True)[1]
    assert len(counts) == 24 and abs(counts - 1000).max() < 130


def cities(size, seed):
    places = np.random.default_rng(seed).integers(0, 9, (size, 2))  # some coincide
    return Tours(size, distances=np.linalg.norm(places[:, None] - places, axis=2))


def length(space, tour):
    return space.distances[tour, np.roll(tour, 1)].sum()


@seeded
@given(st.integers(3, 30), seeds)
def test_starts_and_local_search_give_tours_that_are_no_longer(size, seed):
    space = cities(size, seed)
    for start in (tours.go_to_nearest, tours.insert_cheaply):
        start(genomes := space.sample(5, Key(seed)), space.distances)
        for moves_segments in (False, True):
            before = [length(space, each) for each in genomes]
            tours.improve(genomes, space.distances, space.neighbours, moves_segments)
            space.repair(genomes, np.arange(5), Key(0))
            assert (np.sort(genomes) == np.arange(size)).all()
            assert (
                np.array([length(space, each) for each in genomes]) <= np.add(before, 1e-9)
            ).all()


def test_or_opt_beats_2_opt_which_leaves_no_gain_by_any_reversal():
    space, means = cities(11, 4), []
    for moves_segments in (False, True):
        genomes = space.sample(200, Key(1))
        for _ in range(3):
            tours.improve(genomes, space.distances, space.neighbours, moves_segments)
        means.append(np.mean([length(space, each) for each in genomes]))
        for tour in genomes[:10]:
            others = neighbourhood("inversion", tuple(tour))
            assert min(length(space, np.array(o)) for o in others) > length(space, tour) - 1e-9
    assert means[1] < means[0]


def test_the_nearest_start_always_goes_to_the_nearest_city_left():
    space = cities(20, 1)
    tours.go_to_nearest(genomes := space.sample(9, Key(1)), space.distances)
    assert len(set(genomes[:, 0])) > 3
    for tour, j in itertools.product(genomes, range(19)):
        assert space.distances[tour[j], tour[j + 1 :]].argmin() == 0


def test_a_users_operator_must_give_a_permutation():
    with pytest.raises(
        pga.RunError, match=r"mutation returned a genome outside the space.*lacks 1"
    ):
        pga.minimize(np.sum, Permutation(4), algorithm=pga.GA(mutation=lambda x, rng: 0 * x))

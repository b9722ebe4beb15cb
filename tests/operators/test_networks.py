from collections import defaultdict

import numpy as np
import pytest

import pga
from pga.operators.network.crossover import AlignedCrossover
from pga.operators.network.mutation import NetworkMutation

pytestmark = pytest.mark.slow
SPACE = pga.Network(inputs=2, outputs=1)


def links_of(genome):
    edges = SPACE.decode(genome).to_networkx().edges(data="weight")
    return {(source, target): weight for source, target, weight in edges}


def mutated(genomes, seed=1, **settings):
    genomes = genomes.copy()
    NetworkMutation(**settings).mutate(SPACE, genomes, np.arange(len(genomes)), 1, pga.Key(seed))
    return genomes


def test_the_same_split_gives_the_same_node_whatever_the_network_and_the_key():
    nodes = defaultdict(set)
    for seed in range(5):
        parents = SPACE.sample(10, pga.Key(seed))
        for parent, child in zip(
            parents, mutated(parents, seed, node_rate=1, link_rate=0), strict=True
        ):
            before, after = links_of(parent), links_of(child)
            [(source, target)] = before.keys() - after.keys()
            [node] = {end for _, end in after} - {target}
            weight = before.pop((source, target))
            assert after == before | {
                ("bias", node): -0.5,
                (source, node): 1,
                (node, target): weight,
            }
            nodes[source].add(node)
    assert len(nodes["x0"]) == len(nodes["x1"]) == 1 and nodes["x0"] != nodes["x1"]


def test_a_link_that_has_grown_again_is_split_by_another_node():
    split = mutated(SPACE.encode("y0 = sigmoid(x0)"), node_rate=1, link_rate=0)
    regrown = SPACE.encode([SPACE.plain(split[0])[:-1] + " + x0)"] * 30)
    for child in mutated(regrown, node_rate=1, link_rate=0):
        assert len({target for _, target in links_of(child)}) == 3


def test_every_link_that_makes_no_cycle_can_be_added():
    parents = SPACE.encode(["h5 = sigmoid(x0); h9 = sigmoid(1); y0 = sigmoid(h5 + h9)"] * 300)
    children = map(links_of, mutated(parents, node_rate=0, link_rate=1))
    assert set().union(*children) - links_of(parents[0]).keys() == {
        *[("bias", "h5"), ("x1", "h5"), ("x0", "h9"), ("x1", "h9"), ("h5", "h9")],
        *[("bias", "y0"), ("x0", "y0"), ("x1", "y0")],
    }


def test_mutations_happen_at_their_rates():
    children = SPACE.decode(mutated(SPACE.encode(["y0 = sigmoid(x0)"] * 4000)))
    shares = np.bincount(list(map(len, children)))[1:] / 4000
    assert shares == pytest.approx([0.75, 0.2, 0.05], abs=0.02)


def test_crossover_keeps_the_first_parents_links_and_mixes_the_weights_of_matching_ones():
    parents = SPACE.encode(
        [
            "h5 = sigmoid(1 + x0); y0 = sigmoid(1 + x1 + h5)",
            "h2 = sigmoid(2); h5 = sigmoid(2 * x0); y0 = sigmoid(x0 + 2 * x1 + 2 * h2 + 2 * h5)",
        ]
    )
    pairs, slots = np.tile([0, 1], 500), np.arange(0, 1000, 2)
    children = list(
        map(links_of, AlignedCrossover().cross(SPACE, parents, pairs, slots, 1, pga.Key(1)))
    )
    first, second = map(links_of, parents)
    assert all(child.keys() == first.keys() for child in children)
    for link in first:
        mean = np.mean([child[link] for child in children])
        assert mean == (pytest.approx(1.5, abs=0.08) if link in second else 1)
    assert len({tuple(child.values()) for child in children}) == 2**3


def test_rates_beyond_one_in_all_are_refused():
    with pytest.raises(pga.InputError, match="at most 1"):
        NetworkMutation(node_rate=0.9)

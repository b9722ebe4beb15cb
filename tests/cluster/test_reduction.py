import operator
import random

import pytest

from pga.cluster.reduction import RankTree, Reduction


@pytest.mark.parametrize("size", [1, 2, 9, 10, 600])
def test_the_tree_is_shallow_and_reaches_every_rank_once(size):
    ranks = [3 * position for position in range(size)]
    trees = {rank: RankTree(ranks, rank) for rank in ranks}
    levels = [[0]]
    while below := [child for rank in levels[-1] for child in trees[rank].children]:
        assert all(child in trees[trees[child].parent].children for child in below)
        levels.append(below)
    assert sorted(rank for level in levels for rank in level) == ranks
    assert len(levels) <= 5


@pytest.mark.parametrize("seed", range(20))
def test_a_last_value_stands_for_the_rounds_that_its_contributor_never_reached(seed):
    order = random.Random(seed)
    values = [[order.randrange(100) for _ in range(order.randrange(1, 8))] for _ in range(4)]
    reduction, sums, given = Reduction(range(4), operator.add), [], [0] * 4
    while reduction.active:
        who = order.choice(sorted(reduction.active))
        if given[who] == len(values[who]) - 1:
            sums += reduction.retire(who, values[who][-1])
        else:
            sums += reduction.add(who, given[who], values[who][given[who]])
            given[who] += 1
    assert sums == [
        (number, sum(own[min(number, len(own) - 1)] for own in values))
        for number in range(max(given))
    ]
    assert reduction.final() == sum(own[-1] for own in values)

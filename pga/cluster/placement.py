"""Which rank does what.

Ranks form evaluators, usually of one rank each. An evaluator's first rank is its leader, which
sends and receives for it. Evaluators form teams: a master and its workers. Each master hosts a
block of consecutive islands, so that most neighbours share a rank.
"""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Placement:
    """The assignment of ranks to evaluators and teams, and of islands to masters."""

    islands: int
    #: The ranks of each evaluator, leader first.
    evaluators: tuple[tuple[int, ...], ...]
    #: The leaders of each team's evaluators, master first. The first team's master is rank 0.
    teams: tuple[tuple[int, ...], ...]

    @cached_property
    def masters(self) -> tuple[int, ...]:
        return tuple(team[0] for team in self.teams)

    def rank_of(self, island: int) -> int:
        """Return the rank of the master that hosts an island."""
        return self.masters[island * len(self.teams) // self.islands]

    def islands_of(self, master: int) -> range:
        return _block_of(self.masters.index(master), len(self.teams), self.islands)

    def evaluator_of(self, rank: int) -> tuple[int, ...]:
        """Return the ranks that evaluate together with this one, leader first."""
        return next(ranks for ranks in self.evaluators if rank in ranks)

    def team_of(self, rank: int) -> tuple[int, ...]:
        """Return the leaders of this rank's team, master first."""
        leader = self.evaluator_of(rank)[0]
        return next(team for team in self.teams if leader in team)


def place(
    islands: int, nodes: Sequence[Hashable], masters: int | None = None, ranks_each: int = 1
) -> Placement:
    """Place the ranks, of which rank r runs on `nodes[r]`, keeping teams on one node if possible.

    `masters` is an upper limit, and an evaluator has `ranks_each` ranks. A team's size follows its
    number of islands.
    """
    by_node: dict[Hashable, deque[int]] = {}
    for rank, node in enumerate(nodes):
        by_node.setdefault(node, deque()).append(rank)
    evaluators = _groups(list(by_node.values()), [ranks_each] * (len(nodes) // ranks_each))

    count = min(islands, len(evaluators), masters or islands)
    sizes, spare = [], len(evaluators) - count
    for position in range(count):
        block = _block_of(position, count, islands)
        sizes.append(
            1 + _ceiling(block.stop * spare, islands) - _ceiling(block.start * spare, islands)
        )
    for ranks in evaluators:
        by_node[nodes[ranks[0]]].append(ranks[0])
    return Placement(islands, evaluators, _groups(list(by_node.values()), sizes))


def _groups(nodes: list[deque[int]], sizes: list[int]) -> tuple[tuple[int, ...], ...]:
    """Move the ranks of `nodes` into groups of these sizes, greedily keeping each on one node."""
    groups: list[list[int]] = [[] for _ in sizes]
    left = deque(node for node in nodes if node)

    def fill(group: list[int], size: int, node: deque[int]) -> None:
        group += [node.popleft() for _ in range(min(size - len(group), len(node)))]

    fill(groups[0], sizes[0], left[0])  # so that rank 0 leads the first group
    for group, size in zip(groups[1:], sizes[1:], strict=True):
        roomy = next((node for node in left if len(node) >= size), None)
        fill(group, size, roomy or max(left, key=len))
        while left and not left[0]:
            left.popleft()
    for group, size in zip(groups, sizes, strict=True):
        while len(group) < size:
            fill(group, size, max(left, key=len))
    return tuple(map(tuple, groups))


def _block_of(position: int, masters: int, islands: int) -> range:
    """Return the islands of the master at `position`."""
    return range(_ceiling(position * islands, masters), _ceiling((position + 1) * islands, masters))


def _ceiling(dividend: int, divisor: int) -> int:
    return -(-dividend // divisor)

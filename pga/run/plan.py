"""From an experiment to a plan: defaults filled in, and all that could be refused, refused."""

import secrets
import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

from pga.algorithms.algorithm import Algorithm
from pga.cluster import machine
from pga.cluster.placement import Placement, place
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.core.random import Key, Purpose
from pga.core.settings import differences
from pga.islands.island import Breeder, Island
from pga.islands.links import Links, ShuffledLinks, edges_of
from pga.islands.meetings import Census, Meeting, Route
from pga.islands.stop import Referee
from pga.problems.objective import Objective
from pga.run.experiment import Experiment


@dataclass(frozen=True)
class Layout:
    """What rank 0 decides for all ranks."""

    seed: int
    islands: int
    #: The edges of each migration route.
    edges: list[Array]
    #: The node that each rank runs on.
    nodes: list[str]


@dataclass(frozen=True)
class Plan:
    #: The experiment with every default filled in.
    experiment: Experiment
    layout: Layout
    placement: Placement
    objective: Objective
    referee: Referee
    routes: list[Route]
    census: Census
    initial: Array | None

    @property
    def algorithm(self) -> Algorithm:
        return cast(Algorithm, self.experiment.algorithm)

    @property
    def meetings(self) -> list[Meeting]:
        return [*self.routes, self.census] if self.layout.islands > 1 else []

    def __str__(self) -> str:
        islands, ranks = self.layout.islands, len(self.layout.nodes)
        return (
            f"{self.algorithm.kind} on {islands} island{'s' * (islands > 1)} and "
            f"{ranks} rank{'s' * (ranks > 1)}, seed {self.layout.seed}"
        )

    def new_island(self, index: int) -> Island:
        key = Key(self.layout.seed).at(Purpose.ISLAND, index)
        initial = None if self.initial is None else self.initial[index :: self.layout.islands]
        breeder = Breeder(self.algorithm, self.experiment.space, key, initial, self.objective.noisy)
        island = Island(index, breeder)
        island.appointments = [meeting.first_appointment() for meeting in self.meetings]
        return island

    def memory_needed(self, node: str) -> int:
        """About how many bytes the islands on a node need."""
        masters = [rank for rank in self.placement.masters if self.layout.nodes[rank] == node]
        islands = sum(len(self.placement.islands_of(master)) for master in masters)
        return islands * self.algorithm.memory_needed(self.experiment.space)


def agree_on_plan(
    describe: Callable[[], Experiment], world: World, ranks: int | None = None
) -> Plan:
    """Every rank's plan for the experiment that `describe` gives, or the same error on all.

    With `ranks`, it is a plan for that many, each on a node of its own.
    """
    experiment = world.agree(describe)
    table = experiment.to_table()
    first = world.share(table)
    world.agree(lambda: _check_same(table, first, world.rank))
    nodes = list(map(str, range(ranks))) if ranks else world.gather(socket.gethostname())
    layout = world.on_first(lambda: lay_out(experiment, nodes))
    return world.agree(lambda: make_plan(experiment, layout, 0 if ranks else world.rank))


def lay_out(experiment: Experiment, nodes: list[str]) -> Layout:
    seed = secrets.randbits(32) if experiment.seed is None else experiment.seed
    key = Key(seed).at(Purpose.TOPOLOGY)
    with in_table("migration.topology"):
        islands, edges = edges_of(
            experiment.migration.topology, experiment.islands, len(nodes), key
        )
    return Layout(seed, islands, [edges], nodes)


def make_plan(experiment: Experiment, layout: Layout, rank: int) -> Plan:
    space, migration, islands = experiment.space, experiment.migration, layout.islands
    with in_table("algorithm"):
        algorithm = experiment.algorithm.suited_to(space)
    with in_table("migration"):
        migration = migration.changed(rate=migration.migrants(algorithm.population))
    problem, stop = experiment.problem.resolved(), experiment.stop.resolved()
    if stop.evaluations is not None and stop.evaluations < islands * algorithm.population:
        raise InputError(
            f"{stop.evaluations} is less than the first populations need: {islands} × "
            f"{algorithm.population}.",
            "stop.evaluations",
        )
    placement = place(islands, layout.nodes, experiment.parallel.masters)
    resolved = experiment.changed(
        seed=layout.seed,
        islands=islands,
        problem=problem,
        algorithm=algorithm,
        migration=migration,
        stop=stop,
    )
    with in_table("problem"):
        objective = problem.load(space)
    key = Key(layout.seed).at(Purpose.TRAVEL)
    is_shuffled = migration.topology.kind == "random"
    (edges,) = layout.edges
    links = ShuffledLinks(edges, key, islands) if is_shuffled else Links(edges, key)
    routes = [Route(0, migration.interval, links, migration, key)]
    referee = Referee(stop, islands, problem.sign, problem.failure_limit)
    census = Census(len(routes), migration, referee, key)
    initial = _starting_points(resolved, islands * algorithm.population)
    plan = Plan(resolved, layout, placement, objective, referee, routes, census, initial)
    if (needed := plan.memory_needed(layout.nodes[rank])) > (available := machine.memory()):
        raise InputError(
            f"{algorithm.population:,} individuals of {space.width:,} genes on each island need "
            f"about {needed / 2**30:,.1f} GiB on this machine, which has {available / 2**30:,.1f}.",
            "algorithm.population",
        )
    return plan


def _starting_points(experiment: Experiment, room: int) -> Array | None:
    if experiment.initial is None:
        return None
    with in_table("initial"):
        genomes = experiment.space.encode(experiment.initial)
        if len(genomes) > room:
            raise InputError(f"has {len(genomes)} points, but the islands hold only {room}.")
    return genomes


def _check_same(own: dict[str, Any], first: dict[str, Any], rank: int) -> None:
    for key in differences(own, first):
        # A function's name may differ where the function does not; its effect cannot be compared.
        if key != "problem.objective":
            raise InputError(f"differs between rank 0 and rank {rank}; all must agree.", key)

"""From an experiment to a plan: defaults filled in, and all that could be refused, refused."""

import secrets
import socket
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.steady import SteadyGA
from pga.cluster import machine
from pga.cluster.placement import Placement, place
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.core.random import Key, Purpose
from pga.core.settings import differences
from pga.islands.island import Breeder, Island
from pga.islands.meetings import Census, Meeting, Route
from pga.islands.routes import draw_graphs, make_routes
from pga.islands.stop import Referee
from pga.problems.command import Site
from pga.problems.objective import Objective
from pga.run.experiment import Experiment


@dataclass(frozen=True)
class Layout:
    """What rank 0 decides for all ranks."""

    seed: int
    islands: int
    #: The edges of each migration route's topology.
    graphs: list[Array]
    #: The node that each rank runs on.
    nodes: list[str]
    #: Where a program's failed evaluations are kept.
    failed: Path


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

    @property
    def edges(self) -> list[Array]:
        """Each route's edges, from island to island."""
        graphs = zip(self.routes, self.layout.graphs, strict=True)
        return [route.links.between_islands(graph) for route, graph in graphs]

    def __str__(self) -> str:
        islands, ranks = self.layout.islands, len(self.layout.nodes)
        return (
            f"{self.algorithm.kind} on {islands} island{'s' * (islands > 1)} and "
            f"{ranks} rank{'s' * (ranks > 1)}, seed {self.layout.seed}"
        )

    def breeder(self, island: int) -> Breeder:
        key = Key(self.layout.seed).at(Purpose.ISLAND, island)
        initial = None if self.initial is None else self.initial[island :: self.layout.islands]
        return Breeder(self.algorithm, self.experiment.space, key, initial, self.objective.noisy)

    def new_island(self, index: int) -> Island:
        island = Island(index, self.breeder(index))
        island.appointments = [meeting.first_appointment() for meeting in self.meetings]
        return island


def agree_on_plan(
    describe: Callable[[], Experiment],
    world: World,
    ranks: int | None = None,
    output: Path | None = None,
) -> Plan:
    """Every rank's plan for the experiment that `describe` gives, or the same error on all.

    With `ranks`, it is a plan for that many on this node.
    """
    experiment = world.agree(describe)
    table = experiment.to_table()
    first = world.share(table)
    world.agree(lambda: _check_same(table, first, world.rank))
    nodes = [socket.gethostname()] * ranks if ranks else world.gather(socket.gethostname())
    layout = world.on_first(lambda: lay_out(experiment, nodes, output))
    return world.agree(lambda: make_plan(experiment, layout, 0 if ranks else world.rank))


def lay_out(experiment: Experiment, nodes: list[str], output: Path | None = None) -> Layout:
    seed = secrets.randbits(32) if experiment.seed is None else experiment.seed
    with in_table("parallel"):
        default = experiment.parallel.default_islands(len(nodes))
    with in_table("migration"):
        islands, graphs = draw_graphs(experiment.migration, experiment.islands, default, Key(seed))
    run = output or Path(tempfile.gettempdir(), f"pga-{secrets.token_hex(6)}")
    return Layout(seed, islands, graphs, nodes, run.absolute().with_name(f"{run.name}.failed"))


def make_plan(given: Experiment, layout: Layout, rank: int) -> Plan:
    experiment = _resolved(given, layout)
    problem, parallel, islands = experiment.problem, experiment.parallel, layout.islands
    placement = place(islands, layout.nodes, parallel.masters, parallel.ranks_per_evaluation)
    _check_memory(experiment, placement, layout.nodes, rank)
    with in_table("problem"):
        objective = problem.load(
            experiment.space, Site(parallel.ranks_per_evaluation, layout.failed)
        )
    with in_table("parallel"):
        parallel.check(
            placement, layout.nodes, objective.caller.takes_comm or bool(problem.command)
        )
    key = Key(layout.seed)
    routes = make_routes(experiment.migration, islands, layout.graphs, key)
    referee = Referee(experiment.stop, islands, problem.sign, problem.failure_limit)
    census = Census(len(routes), experiment.migration, referee, key)
    initial = _starting_points(experiment, islands)
    return Plan(experiment, layout, placement, objective, referee, routes, census, initial)


def memory_needed(experiment: Experiment, placement: Placement, nodes: list[str], rank: int) -> int:
    """About how many bytes the islands on a rank's node need."""
    masters = [master for master in placement.masters if nodes[master] == nodes[rank]]
    islands = sum(len(placement.islands_of(master)) for master in masters)
    return islands * cast(Algorithm, experiment.algorithm).memory_needed(experiment.space)


def _resolved(experiment: Experiment, layout: Layout) -> Experiment:
    space, migration, parallel = experiment.space, experiment.migration, experiment.parallel
    algorithm: Algorithm
    with in_table("algorithm"):
        if parallel.is_asynchronous:
            algorithm = SteadyGA.of(experiment.algorithm, space, parallel.mode)
        else:
            algorithm = experiment.algorithm.suited_to(space)
    with in_table("migration"):
        migration = migration.changed(rate=migration.migrants(algorithm.population))
    budget = experiment.stop.evaluations
    if budget is not None and budget < layout.islands * algorithm.population:
        raise InputError(
            f"{budget} is less than the first populations need: {layout.islands} × "
            f"{algorithm.population}.",
            "stop.evaluations",
        )
    return experiment.changed(
        seed=layout.seed,
        islands=layout.islands,
        problem=experiment.problem.resolved(),
        algorithm=algorithm,
        migration=migration,
        parallel=parallel.resolved(),
        stop=experiment.stop.resolved(),
    )


def _check_memory(
    experiment: Experiment, placement: Placement, nodes: list[str], rank: int
) -> None:
    needed, available = memory_needed(experiment, placement, nodes, rank), machine.memory()
    if needed > available:
        raise InputError(
            f"{experiment.algorithm.population:,} individuals of {experiment.space.width:,} genes "
            f"on each island need about {needed / 2**30:,.1f} GiB on this machine, which has "
            f"{available / 2**30:,.1f}.",
            "algorithm.population",
        )


def _starting_points(experiment: Experiment, islands: int) -> Array | None:
    if experiment.initial is None:
        return None
    with in_table("initial"):
        genomes = experiment.space.encode(experiment.initial)
        if len(genomes) > (room := islands * (experiment.algorithm.population or 0)):
            raise InputError(f"has {len(genomes)} points, but the islands hold only {room}.")
    return genomes


def _check_same(own: dict[str, Any], first: dict[str, Any], rank: int) -> None:
    for key in differences(own, first):
        # A function's name may differ where the function does not; its effect cannot be compared.
        if key != "problem.objective":
            raise InputError(f"differs between rank 0 and rank {rank}; all must agree.", key)

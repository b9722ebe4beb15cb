"""From an experiment to a plan: defaults filled in, and all that could be refused, refused."""

import secrets
import socket
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, cast

from pga.algorithms.algorithm import Algorithm
from pga.algorithms.certainty import why_not_interleaved
from pga.algorithms.steady import SteadyGA
from pga.cluster import machine
from pga.cluster.placement import Placement, place
from pga.cluster.world import World
from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.core.random import Key, Purpose
from pga.core.references import file_of
from pga.core.settings import differences
from pga.core.text import locate
from pga.islands.island import Breeder, Island
from pga.islands.meetings import Census, Meeting, Route
from pga.islands.routes import draw_graphs, make_routes
from pga.islands.stop import Referee
from pga.problems.command import Site
from pga.problems.objective import Objective
from pga.run.experiment import Experiment
from pga.scheduling.surrogates import check_surrogate

RESUME_RULE = "A resume may change only [stop], [parallel] and [checkpoint]."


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
    #: How many came before this one.
    launches: int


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
    def abort(self) -> str:
        parallel = self.experiment.parallel
        is_abortable = parallel.mode == "speculative" and not self.objective.caller.takes_comm
        return parallel.abort or ("any" if is_abortable else "never")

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
        island.timing.has_timeline = self.experiment.parallel.timeline
        return island


class Earlier(Protocol):
    """A run that is being resumed."""

    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def graphs(self) -> list[Array]: ...
    @property
    def launches(self) -> int: ...


def agree_on_experiment(describe: Callable[[], Experiment], world: World) -> Experiment:
    """The experiment that `describe` gives, if that is the same on every rank."""
    experiment = world.agree(describe)
    table = experiment.to_table()
    first = world.share(table)
    world.agree(lambda: _check_same(table, first, world.rank))
    return experiment


def agree_on_plan(
    experiment: Experiment,
    world: World,
    ranks: int | None = None,
    output: Path | None = None,
    earlier: Earlier | None = None,
    trusts_graphs: bool = False,
) -> Plan:
    """Every rank's plan, or the same error on all. With `ranks`, for that many on this node."""
    nodes = [socket.gethostname()] * ranks if ranks else world.gather(socket.gethostname())
    layout = world.on_first(lambda: lay_out(experiment, nodes, output, earlier, trusts_graphs))
    return world.agree(lambda: make_plan(experiment, layout, 0 if ranks else world.rank))


def lay_out(
    experiment: Experiment,
    nodes: list[str],
    output: Path | None = None,
    earlier: Earlier | None = None,
    trusts_graphs: bool = False,
) -> Layout:
    """What the experiment leaves out is taken from the `earlier` run, if there is one."""
    with in_table("parallel"):
        default, seed = experiment.parallel.default_islands(len(nodes)), secrets.randbits(32)
    if earlier:
        default, seed = earlier.settings["islands"], earlier.settings["seed"]
    seed = seed if experiment.seed is None else experiment.seed

    def draw() -> tuple[int, list[Array]]:
        with in_table("migration"):
            return draw_graphs(experiment.migration, experiment.islands, default, Key(seed))

    if earlier and trusts_graphs:
        islands, graphs = experiment.islands or default, earlier.graphs
    else:
        islands, graphs = draw()
    is_same_run = earlier and (islands, seed) == (default, earlier.settings["seed"])
    if earlier and is_same_run and not _are_equal(graphs, earlier.graphs):
        if _are_equal(graphs, draw()[1]):
            raise InputError(
                f"gives another graph than the run began with. {RESUME_RULE}", "migration.topology"
            )
        graphs = earlier.graphs  # the user's function draws with a generator of its own
    run = output or Path(tempfile.gettempdir(), f"pga-{secrets.token_hex(6)}")
    failed = run.absolute().with_name(f"{run.name}.failed")
    return Layout(seed, islands, graphs, nodes, failed, earlier.launches if earlier else 0)


def _are_equal(graphs: list[Array], others: list[Array]) -> bool:
    return [each.tobytes() for each in graphs] == [each.tobytes() for each in others]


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
    if parallel.looks_ahead:
        _check_looking_ahead(experiment, objective)
    key = Key(layout.seed)
    routes = make_routes(experiment.migration, islands, layout.graphs, key)
    referee = Referee(experiment.stop, islands, problem.sign, problem.failure_limit)
    census = Census(len(routes), experiment.migration, referee, key)
    initial = _starting_points(experiment, islands)
    return Plan(experiment, layout, placement, objective, referee, routes, census, initial)


def preview(experiment: Experiment, ranks: int) -> None:
    """Refuse what could not start on so many ranks, without importing the objective."""
    problem = _resolved(experiment, lay_out(experiment, ["node"] * ranks)).problem
    if problem.command:
        with in_table("problem"):
            for path in filter(None, [problem.template, *(problem.files or ())]):
                if not locate(path).exists():
                    raise InputError(f"{locate(path)}: no such file.")
    elif (
        isinstance(problem.objective, str)
        and (file := file_of(problem.objective))
        and not file.exists()
    ):
        raise InputError(f"{file}: no such file.", "problem.objective")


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


def _check_looking_ahead(experiment: Experiment, objective: Objective) -> None:
    algorithm, parallel = experiment.algorithm, experiment.parallel
    if (objective.block or 1) > 1:
        raise InputError(
            f'parallel.mode = "{parallel.mode}" evaluates one genome at a time. Set it to 1.',
            "problem.block",
        )
    if parallel.mode == "interleaved" and (reason := why_not_interleaved(algorithm)):
        raise InputError(
            f'"interleaved" has nothing to begin early, since {reason}. Use "speculative".',
            "parallel.mode",
        )
    if objective.caller.takes_comm and parallel.abort in ("any", "wrong"):
        raise InputError('must be "never" for an objective that takes comm.', "parallel.abort")
    with in_table("parallel.surrogate"):
        check_surrogate(parallel.surrogate)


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

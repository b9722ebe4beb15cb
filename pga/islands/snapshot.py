"""An island's whole state as named arrays, which travel to rank 0 and go into the run file."""

from dataclasses import asdict, astuple

import numpy as np

from pga.algorithms.algorithm import State
from pga.core.arrays import Array, Arrays, Floats, Value, nest, unnest
from pga.core.ordering import fitness_of, value_of, violation_of
from pga.core.population import Population
from pga.islands.best_outputs import BestOutputs
from pga.islands.island import Counters, Island, NextExchange
from pga.islands.messages import IslandStatus, MigrantMessage

_REPORTS = np.dtype(
    [("census", "i8"), ("best", "f8"), ("found", "i8"), ("age", "i8"), ("evaluations", "i8")]
)


def snapshot(island: Island) -> Arrays:
    """Record an island's state. States are immutable, so the large arrays are not copied."""
    counters = asdict(island.counters) | {"history_stride": island.history.stride}
    next_exchanges = [astuple(each) for each in island.next_exchanges]
    arrays = {
        "counters": np.array(tuple(counters.values()), [(name, "i8") for name in counters]),
        "appointments": np.array(next_exchanges, np.int64).reshape(-1, 2),
        "reports": np.array([(n, *report[:4]) for n, report in island.reports.items()], _REPORTS),
        "history": island.history.to_array(island.history_row() if island.state else None),
        **island.log.to_arrays(),
        **nest("timing", island.timing.to_arrays()),
        **nest("failures", island.failures.to_arrays()),
        **nest("outputs", island.best_outputs.to_arrays()),
    }
    for address, migrants in island.inbox.items():
        arrays |= inbox_arrays(address, migrants)
    if island.state:
        arrays |= island.state.to_arrays()
    if island.shape:
        arrays["ideal/fitness"] = island.ideal
    if island.best_genome is not None:
        arrays |= {"best/genome": island.best_genome, "best/fitness": np.array(island.best_fitness)}
    return arrays


def inbox_arrays(address: tuple[int, ...], migrants: Population) -> Arrays:
    """Name the arrays of the migrants at one inbox address: route, number and source."""
    return nest(f"inbox/{'-'.join(map(str, address))}", migrants.to_arrays())


def restore(island: Island, arrays: Arrays) -> list[MigrantMessage]:
    """Load a snapshot into a new island. Returns the migrants that must be delivered to it."""
    counters = dict(
        zip(arrays["counters"].dtype.names or (), arrays["counters"].item(), strict=True)
    )
    island.history.restore(arrays["history"], counters.pop("history_stride"))
    island.counters = Counters(**counters)
    island.key = island.root.at(island.counters.generation)
    island.next_exchanges = [NextExchange(*each) for each in arrays["appointments"].tolist()]
    island.reports = {row[0]: IslandStatus(*row[1:]) for row in arrays["reports"].tolist()}
    island.log.restore(arrays)
    island.timing.restore(unnest("timing", arrays))
    island.failures.restore(unnest("failures", arrays))
    island.best_outputs = BestOutputs.from_arrays(unnest("outputs", arrays))
    if "population/genomes" in arrays:
        island.state = State.from_arrays(island.driver.space, arrays)
    island.ideal = arrays.get("ideal/fitness", island.ideal)
    if "best/genome" in arrays:
        island.best_genome, island.best_fitness = (
            arrays["best/genome"],
            arrays["best/fitness"].item(),
        )
    inbox, messages = unnest("inbox", arrays), []
    for name in {path.partition("/")[0] for path in inbox}:
        route, number, source = map(int, name.split("-"))
        migrants = Population.from_arrays(unnest(name, inbox))
        messages.append(MigrantMessage(route, number, source, island.index, migrants))
    return sorted(messages, key=lambda message: message[:3])


def for_file(arrays: Arrays, sign: Value) -> Arrays:
    """Turn fitness into the objective's own values and, where there is any, the violation."""
    converted = {"history": _signed_history(arrays["history"], sign)}
    for group in _with_fitness(arrays):
        converted[f"{group}/fitness"] = value_of(fitness := arrays[f"{group}/fitness"], sign)
        if (violation := violation_of(fitness)).any():
            converted[f"{group}/violation"] = violation
    return arrays | converted


def from_file(arrays: Arrays, sign: Value) -> Arrays:
    """Undo `for_file`."""
    converted = {
        f"{each}/fitness": fitness_in(arrays, each, sign) for each in _with_fitness(arrays)
    }
    return arrays | converted | {"history": _signed_history(arrays["history"], sign)}


def fitness_in(arrays: Arrays, group: str, sign: Value) -> Floats:
    """Compute the fitness of a group in the run file from its values and violations."""
    violation = arrays.get(f"{group}/violation", np.zeros(()))
    return fitness_of(arrays[f"{group}/fitness"], violation, sign)


def outputs_in(arrays: Arrays, sign: Value) -> Population | None:
    """Return the individuals whose outputs an island in the run file has, with those as traits."""
    if not (stored := unnest("outputs", arrays)):
        return None
    return BestOutputs.from_arrays(stored | {"fitness": fitness_in(arrays, "outputs", sign)}).known


def _with_fitness(arrays: Arrays) -> list[str]:
    """List the groups that hold fitness, other than an algorithm's memory and traits."""
    groups = (name.removesuffix("/fitness") for name in arrays if name.endswith("/fitness"))
    return [each for each in groups if {"memory", "traits"}.isdisjoint(each.split("/"))]


def _signed_history(history: Array, sign: Value) -> Array:
    history = history.copy()
    for column in ("best", "mean"):
        history[column] = value_of(history[column], sign)
    return history

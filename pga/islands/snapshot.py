"""An island's whole state as named arrays: what travels to rank 0 and goes into the run file."""

from dataclasses import asdict, astuple

import numpy as np

from pga.core.arrays import Array, Arrays, nest
from pga.islands.island import Island


def snapshot(island: Island, sign: float) -> Arrays:
    """Everything about `island`, with fitness as the objective gave it."""
    counters = asdict(island.counters) | {"history_stride": island.history.stride}
    arrays = {
        "counters": np.array(tuple(counters.values()), [(name, "i8") for name in counters]),
        "appointments": np.array([astuple(each) for each in island.appointments], np.int64),
        "history": island.history.to_array(island.history_row() if island.state else None),
        **island.log.to_arrays(),
        **nest("failures", island.failures.to_arrays()),
        **nest("inbox", island.inbox.to_arrays()),
    }
    if island.state:
        arrays |= nest("population", island.population.to_arrays())
        arrays |= nest("memory", {k: np.asarray(v) for k, v in island.state.memory.items()})
    if island.best_genome is not None:
        arrays |= {"best/genome": island.best_genome, "best/fitness": np.array(island.best_fitness)}
    return arrays if sign > 0 else _negated(arrays)


def _negated(arrays: Arrays) -> Arrays:
    history = arrays["history"].copy()
    for column in ("best", "mean"):
        history[column] = _negative(history[column])
    fitness = {
        name: _negative(values)
        for name, values in arrays.items()
        if name.endswith("/fitness") and not name.startswith("memory/")
    }
    return arrays | fitness | {"history": history}


def _negative(values: Array) -> Array:
    # Negating a NaN flips a bit of it, which the fingerprint would see.
    return np.where(np.isnan(values), np.nan, -values)

"""An island's whole state as named arrays: what travels to rank 0 and goes into the run file."""

from dataclasses import asdict, astuple

import numpy as np

from pga.algorithms.algorithm import State
from pga.core.arrays import Array, Arrays, nest, unnest
from pga.core.population import Population
from pga.islands.island import Appointment, Counters, Island
from pga.islands.mail import Letter, Standing

_REPORTS = np.dtype(
    [("census", "i8"), ("best", "f8"), ("found", "i8"), ("generation", "i8"), ("evaluations", "i8")]
)
# The columns of records that hold fitness.
_FITNESS_COLUMNS = {"history": ("best", "mean"), "reports": ("best",)}


def snapshot(island: Island) -> Arrays:
    """The island as it stands. States never change, so the large arrays are not copied."""
    counters = asdict(island.counters) | {"history_stride": island.history.stride}
    appointments = [astuple(each) for each in island.appointments]
    arrays = {
        "counters": np.array(tuple(counters.values()), [(name, "i8") for name in counters]),
        "appointments": np.array(appointments, np.int64).reshape(-1, 2),
        "reports": np.array([(n, *report[:4]) for n, report in island.reports.items()], _REPORTS),
        "history": island.history.to_array(island.history_row() if island.state else None),
        **island.log.to_arrays(),
        **nest("timing", island.timing.to_arrays()),
        **nest("failures", island.failures.to_arrays()),
    }
    for address, migrants in island.inbox.items():
        arrays |= letter_arrays(address, migrants)
    if island.state:
        arrays |= nest("population", island.population.to_arrays())
        arrays |= nest("memory", {k: np.asarray(v) for k, v in island.state.memory.items()})
    if island.best_genome is not None:
        arrays |= {"best/genome": island.best_genome, "best/fitness": np.array(island.best_fitness)}
    return arrays


def letter_arrays(address: tuple[int, ...], migrants: Population) -> Arrays:
    return nest(f"inbox/{'-'.join(map(str, address))}", migrants.to_arrays())


def restore(island: Island, arrays: Arrays) -> list[Letter]:
    """Make a new island what the snapshot shows. Returns the letters that it is to be given."""
    counters = dict(
        zip(arrays["counters"].dtype.names or (), arrays["counters"].item(), strict=True)
    )
    island.history.restore(arrays["history"], counters.pop("history_stride"))
    island.counters = Counters(**counters)
    island.key = island.breeder.key.at(island.counters.generation)
    island.appointments = [Appointment(*each) for each in arrays["appointments"].tolist()]
    island.reports = {row[0]: Standing(*row[1:]) for row in arrays["reports"].tolist()}
    island.log.restore(arrays)
    island.timing.restore(unnest("timing", arrays))
    island.failures.restore(unnest("failures", arrays))
    if population := unnest("population", arrays):
        space, memory = island.breeder.space, unnest("memory", arrays)
        island.state = State(space, Population.from_arrays(population), memory)
    if "best/genome" in arrays:
        island.best_genome, island.best_fitness = (
            arrays["best/genome"],
            arrays["best/fitness"].item(),
        )
    inbox, letters = unnest("inbox", arrays), []
    for name in {path.partition("/")[0] for path in inbox}:
        route, number, source = map(int, name.split("-"))
        migrants = Population.from_arrays(unnest(name, inbox))
        letters.append(Letter(route, number, source, island.index, migrants))
    return sorted(letters, key=lambda letter: letter[:3])


def oriented(arrays: Arrays, sign: float) -> Arrays:
    """Turn fitness into the objective's own values, as the run file has them, or back."""
    if sign > 0:
        return arrays
    turned = {
        name: _negative(values)
        for name, values in arrays.items()
        if name.endswith("/fitness") and not name.startswith("memory/")
    }
    for name, columns in _FITNESS_COLUMNS.items():
        turned[name] = arrays[name].copy()
        for column in columns:
            turned[name][column] = _negative(arrays[name][column])
    return arrays | turned


def _negative(values: Array) -> Array:
    # Negating a NaN flips a bit of it, which the fingerprint would see.
    return np.where(np.isnan(values), np.nan, -values)

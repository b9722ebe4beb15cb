import networkx as nx
import numpy as np
import pytest

import pga
from pga.core.failure import Failure
from pga.islands.logs import (
    FAILURE_ROWS,
    HISTORY_ROWS,
    MIGRATION_ROWS,
    FailureLog,
    History,
    MigrationLog,
)


def run(generations, islands=4, **migration):
    return pga.minimize(
        lambda x: float(x @ x),
        pga.Real(-5, 5, size=2),
        algorithm=pga.DE(population=8),
        islands=islands,
        migration=pga.Migration(**migration),
        stop=pga.Stop(generations=generations),
        seed=1,
    )


@pytest.mark.parametrize("last", [0, 1, 510, 511, 512, 1023, 1024, 100_000])
def test_history_is_bounded_evenly_spaced_and_keeps_both_ends(last):
    history = History()
    for generation in range(last + 1):
        row = (generation, 0, *[0.0] * 6)
        if generation % history.stride == 0:
            history.add(row)
    kept = history.to_array(row)["generation"]
    assert min(last + 1, HISTORY_ROWS // 2) <= len(kept) <= HISTORY_ROWS
    assert (kept[0], kept[-1]) == (0, last)
    assert len(set(np.diff(kept[:-1]))) <= 1 and (np.diff(kept) > 0).all()


def test_the_log_keeps_the_latest_arrivals_and_the_totals_of_all():
    log = MigrationLog()
    for generation in range(5000):
        log.add(generation, generation % 2, 3, 1)
    arrays = log.to_arrays()
    assert arrays["migrations"]["generation"].tolist() == list(range(5000 - MIGRATION_ROWS, 5000))
    assert arrays["flows"].tolist() == [(0, 7500, 2500), (1, 7500, 2500)]


def test_default_settings_move_migrants_and_log_them():
    expected = [(i, at, (i - 1) % 4, 2, 2) for i in range(4) for at in (25, 50)]
    assert run(60).migrations.tolist() == expected


def test_migrants_travel_along_the_graphs_edges_and_no_others():
    graph = nx.DiGraph([(0, 1), (0, 2), (3, 0, {"weight": 0.5}), (2, 3, {"weight": 0})])
    log = run(30, topology=graph, interval=1).migrations
    assert set(log[["source", "island"]].tolist()) == {(0, 1), (0, 2), (3, 0)}
    assert not len(run(30, topology="none", interval=1).migrations)


def test_no_more_are_accepted_than_an_island_holds():
    log = run(6, topology="complete", interval=5, rate=8).migrations
    own = log[log["island"] == 0]
    assert (own["arrived"].sum(), own["accepted"].sum()) == (24, 8)


def test_a_long_run_has_bounded_records():
    result = run(1100, islands=2, interval=1)
    assert len(result.migrations) == 2 * MIGRATION_ROWS
    assert len(result.history) <= 2 * HISTORY_ROWS
    assert result.history["generation"].max() == 1100


def test_the_first_failures_are_kept_and_all_are_counted():
    log = FailureLog()
    for generation in range(300):
        log.add(generation, Failure(0, "exception", "x" * 9000 + "the cause"), np.zeros(2))
    arrays = log.to_arrays()
    assert arrays["first"]["generation"].tolist() == list(range(FAILURE_ROWS))
    assert arrays["causes"].tolist() == [(b"exception", 300)]
    message = arrays["first"]["message"][0]
    assert len(message) <= 2000 and message.endswith(b"the cause")

from unittest.mock import patch

import numpy as np
import pytest

import pga

SMALL = {"algorithm": {"kind": "de", "population": 5}, "seed": 1}


def test_the_tables_that_all_ranks_get_do_not_grow_with_the_islands(tmp_path):
    options = {"algorithm": "de", "migration": {"interval": 1}, "stop": {"generations": 30}}
    with patch("pga.runtime.checkpoint.checkpointer.SHARED_ROWS", 40):
        result = pga.minimize("sphere", {"size": 2}, islands=4, output=tmp_path / "a.h5", **options)
    whole = pga.load(tmp_path / "a.h5")
    assert (len(whole.history), len(whole.migrations)) == (4 * 31, 4 * 30)
    assert result.history["generation"].tolist() == [*range(0, 30, 4), 30] * 4
    assert set(result.history.tolist()) < set(whole.history.tolist())
    assert len(result.history_seconds) == len(result.history)
    assert result.migrations["generation"].tolist() == [*range(21, 31)] * 4


@pytest.mark.parametrize(("topology", "rows"), [("complete", 8 * 2), ("star", 2 * 7)])
def test_flows_are_cut_only_beyond_the_limit(tmp_path, topology, rows):
    options = {"migration": {"topology": topology, "interval": 1}, "stop": {"generations": 3}}
    with patch("pga.runtime.checkpoint.checkpointer.SHARED_ROWS", 16):
        result = pga.minimize(
            "sphere", {"size": 2}, islands=8, output=tmp_path / "a.h5", **options, **SMALL
        )
    assert len(result.flows) == rows
    assert set(result.flows.tolist()) <= set(pga.load(tmp_path / "a.h5").flows.tolist())


def test_beyond_the_limit_islands_keep_their_busiest_flows_and_first_tasks(tmp_path):
    options = {"migration": {"topology": "random", "interval": 1}, "stop": {"generations": 20}}
    options |= {"parallel": {"timeline": True}, "output": tmp_path / "a.h5", "islands": 6}
    with patch("pga.runtime.checkpoint.checkpointer.SHARED_ROWS", 12):
        result = pga.minimize("sphere", {"size": 2}, **options, **SMALL)
    whole = pga.load(tmp_path / "a.h5")
    assert min(len(whole.flows), len(whole.timeline)) > 24
    for island in range(6):
        tasks, all_tasks = (r.timeline[r.timeline["island"] == island] for r in (result, whole))
        assert np.array_equal(tasks, all_tasks[:2])
        kept, every = (r.flows["arrived"][r.flows["island"] == island] for r in (result, whole))
        assert sorted(kept) == sorted(every)[-2:]

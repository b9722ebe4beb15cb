from unittest.mock import patch

import pga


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

import numpy as np
import pytest

import pga
from pga.algorithms.driver import Driver

SPACE = pga.Real(-5, 5, 3)


def rastrigin(genomes):
    return (genomes * genomes - 10 * np.cos(2 * np.pi * genomes)).sum(axis=1)


def generations(count, **settings):
    driver, state = Driver(pga.Portfolio(**settings).suited_to(SPACE), SPACE), None
    for generation in range(count):
        batch = driver.ask(state, pga.Key(1).at(generation))
        yield batch, (state := driver.tell(state, batch, rastrigin(batch.genomes)))


@pytest.mark.parametrize("width", [1, 5, 16])
def test_a_width_divides_every_generation_and_no_evaluation_is_lost_or_repeated(width):
    members = [
        {"kind": "cmaes", "population": 19},
        {"kind": "de", "population": 23},
        "quasi-newton",
    ]
    seen, told = set(), 0
    for batch, state in list(generations(80, members=members, width=width, population=width))[1:]:
        assert len(batch.fresh) > 0 and len(batch.fresh) % width == 0
        for own in state.inner.values():
            assert np.array_equal(own.population.fitness, rastrigin(own.population.genomes))
        seen |= {genome.tobytes() for genome in batch.genomes[batch.fresh]}
        told += len(batch.fresh)
    # Only BFGS can ask for a point twice, when its steps have shrunk to rounding error.
    assert 0.98 * told < len(seen) <= told


def test_members_join_and_leave_at_their_evaluations():
    members = [
        {"kind": "cmaes", "population": 6, "restarts": "local"},
        {"kind": "de", "population": 6},
    ]
    history = list(generations(500, members=members, after=[0, 60], until=[90, 0]))
    turns = [set(batch.parts) for batch, _ in history]
    assert turns[1:10] == [{0}] * 9
    # The newcomer does not catch up on the share that it has missed.
    assert 1 in turns[10] and any(0 in each for each in turns[10:12])
    assert turns[-100:] == [{1}] * 100
    assert not any("restart" in b.parts[0].memory for b, _ in history if 0 in b.parts)


def test_the_last_member_stays_although_its_time_is_up():
    *_, (batch, _) = generations(40, members=["quasi-newton"], until=[1])
    assert set(batch.parts) == {0}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"after": [5, 5]}, "after: must be 0 for a member"), ({"until": [1]}, "until: must have a")],
)
def test_a_wrong_timetable_is_refused(settings, cause):
    with pytest.raises(pga.InputError, match=cause):
        pga.Portfolio(members=["de", "cmaes"], **settings)

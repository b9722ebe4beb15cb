import pytest

import pga
from pga.algorithms.auto.choice import Auto
from pga.algorithms.auto.profile import ProblemProfile
from tests.support.cluster import simulate

REAL = pga.Real(0, 1, 10)


@pytest.mark.parametrize(
    ("space", "budget", "cost", "kind"),
    [
        (REAL, 1000, "unknown", "model-moea"),
        (REAL, None, "costly", "model-moea"),
        (REAL, 25_000, "unknown", "nsga2"),
        (REAL, None, "unknown", "nsga2"),
        (pga.Real(0, 1, 101), 1000, "costly", "nsga2"),
        (pga.Binary(30), 1000, "costly", "nsga2"),
    ],
)
def test_a_model_screens_few_or_costly_evaluations(space, budget, cost, kind):
    assert [a.kind for a in Auto().chosen(ProblemProfile(space, 2, 1, budget, cost=cost))] == [kind]


def test_a_small_budget_makes_one_search_that_fills_its_ranks():
    run = {"problem": {"objective": "zdt1"}, "space": {"size": 3}, "seed": 1}
    result = simulate(6, **run, stop={"evaluations": 30})
    assert (result.islands, result.generations, result.evaluations) == (1, 4, 30)
    alone = simulate(1, **run, stop={"evaluations": 30}, algorithm={"population": 6})
    assert (alone.settings["algorithm"]["kind"], alone.fingerprint) == (
        "model-moea",
        result.fingerprint,
    )


def test_a_run_that_began_with_nsga2_goes_on_with_it(tmp_path):
    def run(generations, **options):
        stop = {"evaluations": 80, "generations": generations}
        return pga.minimize("zdt1", {"size": 3}, stop=stop, seed=1, **options)

    run(2, algorithm=pga.NSGA2(population=8), output=tmp_path / "run.h5")
    resumed = run(6, output=tmp_path / "run.h5", resume=True)
    assert resumed.fingerprint == run(6, algorithm=pga.NSGA2(population=8)).fingerprint

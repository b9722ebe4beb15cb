"""Evaluations of an earlier run seed a new one, for free and on any number of ranks."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pga
from pga.algorithms.prior import IslandPrior
from pga.core.population import Population
from pga.reports.export import export
from tests.support.cluster import Cluster

DATA = Path(__file__).parents[2] / "data"
KEPT = {"checkpoint": {"keep_evaluations": True}, "algorithm": {"kind": "de", "population": 10}}
BEAM = {"width": {"low": 1, "high": 10}, "height": {"low": 1, "high": 10, "log": True}}
NOTHING_NEW = {"algorithm": {"kind": "de", "population": 5}, "stop": {"generations": 0}}


def bowl(x):
    return ((x - 1) ** 2).sum()


def beam(p):
    return {"mass": p["width"] * p["height"], "stiffness": p["width"] * p["height"] ** 3}


def forbidden(_):
    raise AssertionError("The objective was called.")


def recorded(objective, space, path, **options):
    """Run for 50 evaluations, and return each one's point and what the objective gave."""
    calls = []

    def noting(x):
        calls.append((x, objective(x)))
        return calls[-1][1]

    pga.minimize(noting, space, output=path, stop={"evaluations": 50}, seed=1, **KEPT | options)
    return calls


@pytest.mark.parametrize("name", ["old.h5", "old.csv"])
def test_narrower_bounds_keep_the_best_inside_for_free_and_drop_the_rest(tmp_path, caplog, name):
    calls = recorded(bowl, pga.Real(-5, 5, size=2), tmp_path / "old.h5")
    export(tmp_path / "old.h5", "evaluations", tmp_path / "old.csv")
    inside = [value for x, value in calls if (abs(x) <= 3).all()]
    with caplog.at_level("INFO", "pga"):
        result = pga.minimize(forbidden, [(-3, 3)] * 2, prior=tmp_path / name, **NOTHING_NEW)
    assert (result.fitness, result.evaluations) == (min(inside), 0)
    assert result.prior_evaluations == len(inside)
    assert f"Dropped {50 - len(inside)} of 50 evaluations outside the space" in caplog.text


def test_an_export_that_does_not_fit_as_initial_points_to_prior(write):
    with pytest.raises(pga.InputError, match=r"line 2: gene 0 is 4.* give the file as prior"):
        pga.minimize(bowl, [(-3, 3)], initial=write("old.csv", "fitness,x0\n9,4\n"))


@pytest.mark.parametrize("name", ["old.h5", "old.csv"])
def test_a_prior_is_ranked_by_the_present_objective_and_limits(tmp_path, name):
    asked = {"objectives": ["mass"], "constraints": ["stiffness >= 500"]}
    calls = recorded(beam, pga.Mixed(BEAM), tmp_path / "old.h5", **asked)
    export(tmp_path / "old.h5", "evaluations", tmp_path / "old.csv")
    space = pga.Mixed(dict(reversed(BEAM.items())))
    asked = {"objectives": ["stiffness"], "constraints": ["mass <= 12", "width >= 1.5"]}
    result = pga.maximize(forbidden, space, prior=tmp_path / name, **asked, **NOTHING_NEW)
    allowed = [each for each in calls if each[1]["mass"] <= 12 and each[0]["width"] >= 1.5]
    x, outputs = max(allowed, key=lambda each: each[1]["stiffness"])
    assert (result.x, result.outputs, result.fitness) == (x, outputs, outputs["stiffness"])


def test_a_constraint_function_judges_the_prior_afresh(tmp_path):
    calls = recorded(bowl, [(-5, 5)] * 2, tmp_path / "old.h5", inequalities=lambda x: x[0] - 4)
    options = {"prior": tmp_path / "old.h5", "inequalities": lambda x: x[0]} | NOTHING_NEW
    result = pga.minimize(forbidden, [(-5, 5)] * 2, **options)
    assert result.fitness == min(value for x, value in calls if x[0] <= 0)


@pytest.mark.parametrize("name", ["old.h5", "old.csv"])
def test_a_wider_tolerance_admits_points_that_were_infeasible(tmp_path, name):
    calls = recorded(lambda x: (bowl(x), x[0]), [(-5, 5)] * 2, tmp_path / "old.h5", equalities=1)
    export(tmp_path / "old.h5", "evaluations", tmp_path / "old.csv")
    options = {"prior": tmp_path / name, "equalities": 1, "tolerance": 2} | NOTHING_NEW
    result = pga.minimize(forbidden, [(-5, 5)] * 2, **options)
    assert result.fitness == min(value for _, (value, gap) in calls if abs(gap) <= 2)


def test_the_model_learns_from_more_points_than_its_population(write):
    points = np.random.default_rng(1).uniform(-5, 5, (80, 3))
    rows = "".join(f"{a},{b},{c},{bowl(np.array([a, b, c]))}\n" for a, b, c in points)
    prior = write("sample.csv", f"x0,x1,x2,fitness\n{rows}")
    result = pga.minimize(bowl, [(-5, 5)] * 3, prior=prior, stop={"evaluations": 6}, seed=1)
    # Six evaluations could not even determine a quadratic, which has ten coefficients.
    assert result.fitness < 1e-3 < 0.1 < min(map(bowl, points))


def test_constraints_that_the_objective_returns_keep_their_verdict(write):
    prior = write("old.csv", "x0,fitness,violation\n1,,2\n2,7,0\n3,,\n4,5,0\n")
    options = {"algorithm": {"kind": "ga", "population": 3}, "stop": {"generations": 0}}
    result = pga.minimize(forbidden, [(0, 5)], prior=prior, inequalities=1, **options)
    assert (result.x, result.feasible, result.prior_evaluations) == ([4], True, 4)


def test_a_front_begins_with_the_priors_front(tmp_path):
    options = {"objectives": 2, "algorithm": {"kind": "nsga2", "population": 12}, "seed": 1}
    space, path = pga.Real(0, 1, size=3), tmp_path / "old.h5"
    old = pga.minimize("zdt1", space, output=path, stop={"generations": 5}, **options)
    # Any place that the prior leaves open gets a genome that is worse than all.
    new = pga.minimize(lambda _: (9, 9), space, prior=path, stop={"generations": 0}, **options)
    assert new.front.fitness.tolist() == old.front.fitness.tolist()


def test_the_search_does_not_pay_for_a_point_of_the_prior(write):
    rows = "".join(f"{a},{b},{a + b}\n" for a in range(4) for b in range(4))
    options = {"algorithm": {"kind": "ga", "population": 6}, "stop": {"generations": 10}, "seed": 1}
    prior = write("all.csv", f"x0,x1,value\n{rows}")
    result = pga.minimize(forbidden, pga.Integer(0, 3, size=2), prior=prior, **options)
    assert result.saved_evaluations == result.evaluations > 0


def test_the_result_depends_neither_on_the_ranks_nor_on_the_file_after_the_start(tmp_path):
    recorded(bowl, pga.Real(-5, 5, size=2), prior := tmp_path / "old.h5")
    tables = {"problem": {"objective": bowl}, "space": pga.Real(-4, 4, size=2), "prior": prior}
    tables |= {"algorithm": {"kind": "de", "population": 6}, "islands": 3, "seed": 2}
    whole = Cluster(1, stop={"generations": 6}, **tables).run()
    assert Cluster(5, stop={"generations": 6}, **tables).run().fingerprint == whole.fingerprint

    path = tmp_path / "new.h5"
    Cluster(2, output=path, stop={"generations": 2}, **tables).store.close()  # killed at the start
    prior.unlink()
    resumed = Cluster(4, output=path, stop={"generations": 6}, **tables).run()
    assert (resumed.fingerprint, resumed.evaluations) == (whole.fingerprint, whole.evaluations)
    with pytest.raises(pga.InputError, match=r"prior: was .* and is now left out"):
        pga.minimize(bowl, tables["space"], algorithm=tables["algorithm"], output=path, resume=True)


@pytest.mark.parametrize("name", ["old.h5", pytest.param("old.csv", marks=pytest.mark.slow)])
def test_auto_goes_on_alike_on_any_ranks_after_bounds_and_limits_have_changed(tmp_path, name):
    asked = {"objectives": ["mass"], "constraints": ["stiffness >= 500"]}
    recorded(beam, pga.Mixed(BEAM), tmp_path / "old.h5", **asked)
    export(tmp_path / "old.h5", "evaluations", tmp_path / "old.csv")
    problem = {"objective": beam, "objectives": ["mass"], "constraints": ["stiffness >= 300"]}
    space = pga.Mixed(BEAM | {"height": {"low": 2, "high": 8}})
    tables = {"problem": problem, "space": space, "islands": 2, "seed": 3}
    tables |= {"algorithm": {"population": 6}, "stop": {"evaluations": 48}}
    expected = Cluster(1, prior=tmp_path / "old.h5", **tables).run()
    result = Cluster(5, prior=tmp_path / name, **tables).run()
    assert 0 < result.prior_evaluations == expected.prior_evaluations < 50
    assert (result.fingerprint, result.outputs) == (expected.fingerprint, expected.outputs)


def test_a_prior_wholly_outside_the_space_is_a_warning(write, caplog):
    result = pga.minimize(bowl, [(0, 1)], prior=write("old.csv", "x0,value\n2,1\n"), **NOTHING_NEW)
    assert (result.prior_evaluations, result.evaluations) == (0, 5)
    assert "Warning: No evaluation of the prior" in caplog.text


def test_odd_names_and_messages_stay_text_from_a_run_through_its_export_to_a_prior(tmp_path):
    def objective(x):
        if x[0] < 0:
            raise ValueError('the solver said:\n# "diverged"')
        return {"=1+1": x[0], "<script>": -x[1]}

    asked = {"objectives": ["=1+1"], "constraints": ["<script> <= 0"], "on_error": "worst"}
    options = {"output": tmp_path / "old.h5", "stop": {"evaluations": 50}, "seed": 1} | KEPT
    old = pga.minimize(objective, [(-5, 5)] * 2, **asked, **options)
    export(tmp_path / "old.h5", "evaluations", prior := tmp_path / "old.csv")
    assert ",'=1+1,<script>," in prior.read_text()
    result = pga.minimize(forbidden, [(-5, 5)] * 2, prior=prior, **asked, **NOTHING_NEW)
    assert old.failed > 0
    assert (result.outputs, result.prior_evaluations) == (old.outputs, old.evaluations)


def test_a_run_passes_its_own_prior_on_even_if_it_overwrites_it(tmp_path):
    path, space = tmp_path / "run.h5", pga.Real(-5, 5, size=2)
    recorded(bowl, space, path)
    calls = recorded(bowl, space, path, prior=path, overwrite=True)
    result = pga.minimize(forbidden, space, prior=path, **NOTHING_NEW)
    assert result.prior_evaluations == 50 + len(calls) > 90


def test_a_later_file_prevails_for_the_same_point_but_a_failure_does_not(write):
    files = write("a.csv", "x0,fitness\n1,1\n2,2\n"), write("b.csv", "x0,fitness\n1,3\n2,NaN\n")
    options = {"algorithm": {"kind": "ga", "population": 2}, "stop": {"generations": 0}}
    result = pga.minimize(forbidden, [(0, 5)], prior=files, **options)
    assert (result.x, result.fitness, result.prior_evaluations) == ([2], 2, 2)


def test_a_run_of_format_1_is_a_prior(tmp_path):
    path = next(shutil.copytree(DATA / "format-1-auto", tmp_path / "old").glob("*.h5"))
    old = pga.load(path)
    result = pga.minimize(forbidden, old.settings["space"], prior=path, **NOTHING_NEW)
    assert result.fitness <= old.fitness
    assert result.evaluations == 0


def test_seeds_are_dealt_in_turn_and_reach_beyond_the_best():
    fitness = np.append(np.arange(100.0), np.full(50, np.nan))
    prior = IslandPrior(Population(fitness[:, None], fitness), 1, 2)
    assert prior.seeds(6).fitness.tolist() == [1, 3, 5, 7, 37, 69]
    assert len(prior.seeds(70)) == 50


@pytest.mark.parametrize(
    "text",
    [
        "kind,size,fitness\nsum,1.5,0.25\nmean,2,#N/A\nsum,3,7\n",
        "Runs of May\n\nID;Size;Fitness;Kind;Remark\n-;[mm];-;-\n1;1,5;0,25;SUM;ok\n2;2;;mean\n"
        "3;3;7;sum\nTotal;6,5;7,25\n",
        "\ufeffvalue\tkind\tsize\r\n2.5e-1\tsum\t1.50\r\nfailed\tmean\t2\r\n7\tsum\t3\r\n",
    ],
)
def test_a_table_is_read_as_people_save_it(write, text):
    space = pga.Mixed({"size": {"low": 0, "high": 9}, "kind": ["mean", "sum"]})
    options = {"algorithm": {"kind": "ga", "population": 2}, "stop": {"generations": 0}}
    result = pga.minimize(forbidden, space, prior=write("old.csv", text), **options)
    assert (result.x, result.fitness) == ({"size": 1.5, "kind": "sum"}, 0.25)
    assert result.prior_evaluations == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,2\n", {}, "needs a header with x0"),
        ("x0,loss\n1,2\n", {}, 'line 1: has no column "fitness". Its other columns are "loss"'),
        ("x0,x1,fitness\n1,2,3\n", {}, "has more than the space's 1 genes"),
        ("x0,fitness,fitness\n1,2,3\n", {}, "could both be meant"),
        ("x0,fitness\n1,2\none,3\n", {}, 'line 3: expected a number, not "one"'),
        ("x0,fitness\n1,2 kg\n", {}, 'line 2: expected a number, not "2 kg"'),
        ("x0,fitness\n1,\n", {}, "none of its evaluations has a value"),
        ("x0,mass\n1,2\n", {"objectives": ["mass"], "constraints": ["gain > 1"]}, 'column "gain"'),
        ("x0,fitness\n1,2\n", {"inequalities": 1}, 'has no column "inequality 1"'),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(write, text, options, message):
    with pytest.raises(pga.InputError, match=f"^prior: .*old.csv: .*{message}"):
        pga.minimize(forbidden, [(0, 5)], prior=write("old.csv", text), **options)


def test_a_run_that_cannot_be_used_is_refused(tmp_path):
    recorded(beam, pga.Mixed(BEAM), path := tmp_path / "old.h5", objectives=["mass"])
    for parameters, options, message in [
        (BEAM, {"objectives": ["cost"]}, 'has no output "cost". It has "mass" and "stiffness"'),
        (BEAM, {"objectives": 2}, "has 1 objective, and this problem 2"),
        (BEAM | {"steel": "boolean"}, {}, 'has no parameter "steel"'),
        ({"width": BEAM["width"]}, {}, 'varied the parameter "height"'),
        (BEAM, {"prior": tmp_path / "none.h5"}, "no such file"),
        (BEAM, {"prior": 3}, "must name a run file or a CSV file"),
    ]:
        with pytest.raises(pga.InputError, match=f"^prior: .*{message}"):
            pga.minimize(forbidden, pga.Mixed(parameters), **{"prior": path} | options)

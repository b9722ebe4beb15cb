import json
import math

import numpy as np
import pytest

import pga
from tests.support.cluster import simulate

SPACE = pga.Real(-2, 2, 3)


def design(x):
    return {"mass": x @ x, "reach/m": x[0] + 1.5, "fitness": x[1], ".": math.inf}


def run(ranks=1, generations=8, objectives=("mass",), algorithm="ga", **more):
    return simulate(
        ranks,
        problem={"objective": design, "objectives": objectives, "constraints": ["reach/m >= 2"]},
        space=SPACE,
        algorithm={"kind": algorithm, "population": 12},
        **{"islands": 3, "migration": {"interval": 2}} | more,
        stop={"generations": generations},
        seed=2,
    )


def assert_outputs_of(x, outputs):
    assert list(outputs) == list(design(x))
    np.testing.assert_equal(outputs, design(x) | {".": math.nan})


def test_the_best_has_its_own_outputs_and_each_constraints_slack():
    result = run()
    assert_outputs_of(result.x, result.outputs)
    reach = result.x[0] + 1.5
    assert result.constraints == [
        {"constraint": "reach/m >= 2", "value": reach, "limit": 2, "slack": reach - 2, "met": True}
    ]
    assert json.loads(json.dumps(result.to_json(), allow_nan=False))["best"]["outputs"]["."] is None
    assert f"reach/m >= 2: met, with slack {reach - 2:.3g}" in str(result)


@pytest.mark.parametrize("algorithm", ["nsga2", "moead"])
def test_each_member_of_a_front_has_its_own_outputs_wherever_it_was_bred(algorithm):
    front = run(objectives=["mass", "fitness"], algorithm=algorithm).front
    assert len(front.outputs) == len(front) > 3
    for x, outputs in zip(front.x, front.outputs, strict=True):
        assert_outputs_of(x, outputs)


@pytest.mark.parametrize(
    "problem", [{}, {"objectives": ["mass", "fitness"], "algorithm": "nsga2"}], ids=["one", "front"]
)
def test_ranks_and_a_resume_change_no_output(problem, tmp_path):
    whole = run(**problem).to_json()
    run(2, 5, **problem, output=tmp_path / "run.h5")
    run(5, 8, **problem, output=tmp_path / "run.h5")
    resumed = pga.load(tmp_path / "run.h5").to_json()
    assert (resumed["best"], resumed.get("front")) == (whole["best"], whole.get("front"))


@pytest.mark.parametrize("mode", ["speculative", "steady-state"])
def test_the_best_has_its_outputs_in_other_modes(mode):
    result = run(3, islands=1, parallel={"mode": mode, "abort": "never"}, migration={})
    assert_outputs_of(result.x, result.outputs)


def test_released_constraints_are_kept_one_by_one_for_an_infeasible_best_too():
    result = pga.minimize(
        lambda x: [x @ x, x[0] - 5, 3 - x[1]],
        SPACE,
        inequalities=2,
        algorithm="de",
        stop={"generations": 3},
        seed=1,
    )
    assert [each["value"] for each in result.constraints] == [result.x[0] - 5, 3 - result.x[1]]
    assert [each["met"] for each in result.constraints] == [True, False]
    assert "inequality 2: broken by" in str(result)
    assert result.outputs == {}

import json
import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import curve_fit

import pga
from tests.support.ranks import ROOT

TIMES = np.linspace(0, 8, 40)
DATA = 5 * np.exp(-0.6 * TIMES) + 1 + np.random.default_rng(1).normal(0, 0.1, len(TIMES))
SPACE = pga.Real([0, 0, -5], [20, 5, 5])


def decay(t, size, rate, base):
    return size * np.exp(-rate * t) + base


def misfit(x):
    return decay(TIMES, *x) - DATA


def fitted(objective=misfit, space=SPACE, evaluations=100, **options):
    options = {"algorithm": "sqp", "stop": {"evaluations": evaluations}, "seed": 1} | options
    return pga.minimize(objective, space, residuals=True, **options)


def of_scipy(**options):
    x, covariance = curve_fit(decay, TIMES, DATA, [5, 0.6, 1.5], **options)
    errors = np.sqrt(np.diagonal(covariance))
    return x, errors, covariance / np.outer(errors, errors)


@pytest.mark.parametrize("algorithm", ["sqp", "auto"])
def test_errors_and_correlations_are_those_of_curve_fit(algorithm):
    fit, (x, errors, correlations) = (result := fitted(algorithm=algorithm)).fit, of_scipy()
    assert_allclose(fit.x, x, rtol=1e-5)
    assert_allclose(fit.errors, errors, rtol=1e-4)
    assert_allclose(fit.correlations, correlations, atol=1e-4)
    assert_array_equal(fit.residuals, misfit(result.x))
    assert (fit.converged, fit.degrees_of_freedom, fit.notes) == (True, 37, ["", "", ""])
    assert f"x1 = {fit.x[1]:.6g} ± {errors[1]:.2g}" in str(result)


def test_a_logarithmic_parameter_has_its_error_in_its_own_units():
    space = pga.Mixed(
        {
            "size": {"low": 0.01, "high": 100, "log": True},
            "sign": [-1, 1],
            "rate": {"low": 0.01, "high": 5, "log": True},
            "base": {"low": -5, "high": 5},
        }
    )

    def named(p):
        return misfit([p["sign"] * p["size"], p["rate"], p["base"]])

    start = {"size": 2, "sign": 1, "rate": 1, "base": 0}
    fit = fitted(named, space, initial=[start]).fit
    assert fit.names == ["size", "rate", "base"]
    assert_allclose(fit.errors, of_scipy()[1], rtol=1e-3)


def test_a_parameter_on_a_bound_is_marked_and_has_the_error_of_curve_fit():
    bounds = [0, 0, 1.2], [20, 5, 5]
    fit = fitted(space=pga.Real(*bounds)).fit
    assert fit.notes == ["", "", "on a bound"]
    assert_allclose(fit.errors, of_scipy(bounds=bounds)[1], rtol=1e-3)


@pytest.mark.parametrize(
    ("reduced", "loose"),
    [
        (lambda x: [x[0] * x[3], x[1], x[2]], [0, 3]),
        (lambda x: [x[0], x[1] + x[3] - 1, x[2]], [1, 3]),
        (lambda x: x[:3], [3]),
    ],
    ids=["product", "sum", "unused"],
)
def test_parameters_that_the_data_do_not_determine_leave_the_others_their_errors(reduced, loose):
    result = fitted(lambda x: misfit(reduced(x)), pga.Real([0, 0, -5, 0.5], [20, 5, 5, 1.5]), 150)
    fit, others = result.fit, np.setdiff1d(range(3), loose)
    assert np.isinf(fit.errors[loose]).all()
    assert np.isnan(fit.correlations[loose]).all()
    assert {fit.notes[gene] for gene in loose} == {"not determined"}
    assert_allclose(fit.errors[others], of_scipy()[1][others], rtol=1e-3)
    json.dumps(result.to_json(), allow_nan=False)


@pytest.mark.slow
def test_a_model_that_prints_five_digits_gets_the_same_errors():
    def printed(x):
        return np.array([float(f"{value:.5g}") for value in decay(TIMES, *x)]) - DATA

    assert_allclose(fitted(printed, evaluations=200).fit.errors, of_scipy()[1], rtol=0.02)


@pytest.mark.slow
def test_of_equal_minima_the_errors_belong_to_the_one_that_is_reported():
    def symmetric(x):
        return misfit([max(x[:2]), min(x[:2]), x[2]])

    for seed in range(3):
        fit = fitted(symmetric, pga.Real([0, 0, -5], [9, 9, 5]), 250, seed=seed).fit
        assert_allclose(fit.errors[np.argsort(-fit.x[:2])], of_scipy()[1][:2], rtol=1e-3)


def test_a_loaded_run_has_the_same_fit_with_no_call_of_the_objective(tmp_path):
    calls = []
    result = fitted(
        lambda x: calls.append(1) or misfit(x),
        islands=2,
        evaluations=200,
        output=tmp_path / "run.h5",
    )
    calls.clear()
    loaded = pga.load(tmp_path / "run.h5").fit
    assert not calls
    assert np.isfinite(loaded.errors).all()
    for name, value in vars(result.fit).items():
        assert_array_equal(getattr(loaded, name), value)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"algorithm": "cmaes"}, "no Gauss-Newton search"),
        ({"objective": lambda x: x - 1}, "no more residuals than parameters"),
    ],
)
def test_unknown_errors_come_with_the_reason(options, reason):
    result = fitted(**options)
    assert np.isnan(result.fit.errors).all()
    assert np.isfinite(result.fit.residuals).all()
    assert reason in result.fit.assumptions
    assert reason in str(result)


def test_other_runs_have_no_fit():
    result = pga.minimize("sphere", SPACE, algorithm="de", stop={"generations": 1})
    assert result.fit is None
    assert "fit" not in result.to_json()
    assert fitted(inequalities=lambda x: 1.0, evaluations=20).fit is None


@pytest.mark.slow
def test_the_calibration_example_finds_the_values_behind_its_data():
    fit = runpy.run_path(str(ROOT / "examples/calibration.py"))["result"].fit
    assert (abs(fit.x - [30, 1.5, 0.09]) < 2 * fit.errors).all()
    assert (fit.errors < 0.1 * fit.x).all()

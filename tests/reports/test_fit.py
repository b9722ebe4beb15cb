import numpy as np
import pytest

import pga
from pga.reports.analysis.run import analysed
from pga.reports.sections.fit import fit
from pga.reports.text import with_error
from tests.reports.runs import new_axes, said, words

pytestmark = pytest.mark.slow

T = np.linspace(-1, 1, 60)
NOISE = np.random.default_rng(1).normal(0, 0.1, 60)
DATA = 1 + 2 * T + NOISE


def fitted(model, data=DATA, size=2, **options):
    options |= {"residuals": True, "stop": {"evaluations": 150}, "seed": 1}
    return pga.minimize(lambda x: model(x) - data, pga.Real(-9, 9, size=size), **options)


def line(x):
    return x[0] + x[1] * T


def test_the_section_has_the_errors_and_residuals_of_linear_regression(tmp_path):
    fitted(lambda x: x[0] + x[1] * (T + 1), output=(run := tmp_path / "fit.h5"))
    best, covariance = np.polyfit(T + 1, DATA, 1, cov=True)
    errors = np.diag(covariance) ** 0.5
    text = words(fit(analysed(run)))
    assert f"x0 {with_error(best[1], errors[1])}" in text
    assert f"x1 {with_error(best[0], errors[0])}" in text
    assert f"x1 {covariance[0, 1] / errors.prod():.3f}" in text
    assert "58 degrees of freedom" in text and "They assume" in text
    drawn = pga.plot.residuals(run, ax=new_axes()).lines[0].get_ydata()
    assert drawn == pytest.approx(np.polyval(best, T + 1) - DATA, abs=1e-6)


def test_without_a_jacobian_the_section_says_why_it_has_no_errors():
    text = words(fit(analysed(fitted(line, algorithm="de"))))
    assert "no standard errors" in text and "±" not in text and "Residuals" in text


def test_parameters_that_the_data_cannot_tell_apart_are_named():
    text = said(fitted(line))
    assert "determine" not in text and "correlation" not in text
    assert "do not determine x0 and x2:" in said(fitted(lambda x: line(x) + x[2], size=3))
    assert "x0 and x1 have a correlation of -0.98" in said(fitted(lambda x: line(x) + 3.5 * x[1]))


def test_a_trend_in_the_residuals_is_told_from_noise_and_from_an_exact_fit():
    assert "residuals are alike" in said(fitted(line, DATA + T**2))
    assert "alike" not in said(fitted(line))
    assert "alike" not in said(fitted(lambda x: np.exp(line(x) / 9), np.exp((1 + 2 * T) / 9)))

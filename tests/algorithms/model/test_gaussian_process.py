import numpy as np
import pytest

from pga.algorithms.model.gaussian_process import FIRST_HYPERPARAMETERS, Tuning, fit, nearby
from pga.algorithms.model.local_model import modelled_values
from pga.core.ordering import fitness_of

RNG = np.random.default_rng(1)
POINTS, UNSEEN, ROTATION = (
    RNG.normal(size=(60, 4)),
    RNG.normal(size=(40, 4)),
    RNG.normal(size=(4, 4)),
)


def quadratic(points):
    return (((points - 0.3) @ ROTATION) ** 2).sum(axis=1)


def tuned(values, latest=12):
    hyperparameters = FIRST_HYPERPARAMETERS
    for turn in range(12):
        process = fit(
            POINTS,
            values.reshape(len(POINTS), -1),
            Tuning(nearby(hyperparameters, 6 * turn, 6), latest),
        )
        hyperparameters = process.hyperparameters
    return process


def agreement(one, other):
    """Spearman's rank correlation."""
    return np.corrcoef(one.argsort().argsort(), other.argsort().argsort())[0, 1]


def test_a_quadratic_is_predicted_exactly_and_the_model_knows_it():
    process = tuned(quadratic(POINTS))
    predicted = process.warped(UNSEEN)[:, 0]
    assert np.corrcoef(predicted, quadratic(UNSEEN))[0, 1] == pytest.approx(1, abs=1e-8)
    assert process.ranking_errors(UNSEEN) < 1e-3 * predicted.std()


@pytest.mark.parametrize("shape", [np.sqrt, np.square, lambda values: np.exp(values / 5)])
def test_cones_and_steep_walls_are_still_ranked(shape):
    assert agreement(tuned(shape(quadratic(POINTS))).warped(UNSEEN)[:, 0], quadratic(UNSEEN)) > 0.95


def test_each_column_is_predicted_in_its_own_unit_and_within_its_error():
    def columns(points):
        plane, bowl = points @ [1, 2, 3, 4], quadratic(points)
        return np.column_stack([1e9 + 1e6 * plane, 1e-9 * bowl, np.sqrt(bowl), 0 * plane + 7])

    process, truth = tuned(columns(POINTS)), columns(UNSEEN)
    misses = abs(process.predict(UNSEEN) - truth)
    assert (np.median(misses, axis=0) <= [1e-3, 1e-3, 0.05, 0] * truth.std(axis=0)).all()
    errors = process.in_units(process.errors(UNSEEN), UNSEEN)
    assert ((misses <= 3 * errors).mean(axis=0) > 0.8).all()


def test_the_error_of_a_model_of_pure_noise_exceeds_what_it_predicts():
    process = tuned(np.random.default_rng(2).normal(size=len(POINTS)), latest=60)
    assert process.ranking_errors(UNSEEN) > process.warped(UNSEEN).std()


def test_a_plateau_gives_no_model():
    assert fit(POINTS, np.ones((len(POINTS), 1)), Tuning([FIRST_HYPERPARAMETERS], 12)) is None


def test_failures_penalties_and_violations_are_kept_from_the_model():
    values = np.array([3, 1, np.nan, 1e30, 1e30 + 1e25, 0, 40])
    fitness = fitness_of(values, np.array([0, 0, 0, 0, 0, 2.0, 0]))
    np.testing.assert_equal(modelled_values(fitness), [2, 0, *[np.nan] * 4, 39])


def test_penalties_of_several_sizes_are_kept_from_the_model():
    values = modelled_values(np.array([0, 1, 2, 3, 1e10, 2e10, 5e10, 1e20]))
    np.testing.assert_equal(values, [0, 1, 2, 3, *[np.nan] * 4])


def test_violations_are_modelled_while_nothing_is_feasible():
    fitness = fitness_of(np.zeros(3), np.array([4.0, 1, 2]))
    assert modelled_values(fitness) == pytest.approx([3, 0, 1])

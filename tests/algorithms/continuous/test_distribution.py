"""The margin of whole numbers, and the distribution of unordered choices."""

import numpy as np
import pytest

import pga
from pga import Key
from pga.algorithms.continuous import categorical
from pga.algorithms.continuous.distribution import Distribution

WHOLE = {"kind": "integer", "low": 0, "high": 20}
SPACE = pga.Mixed({"x": {"low": 0, "high": 20}, "n": WHOLE, "c": ["a", "b", "c"]})


def test_a_narrow_distribution_keeps_its_margin():
    narrow = Distribution.around(np.array([3.0, 7, 1]), 1e-9)
    narrow = narrow._replace(probabilities=np.array([[0.0, 1, 0]]))
    _, whole, choices = narrow.sample(SPACE, 8000, Key(1)).genomes.astype(int).T
    for shares in np.bincount(whole)[6:] / 8000, np.bincount(choices) / 8000:
        assert shares == pytest.approx([0.075, 0.85, 0.075], abs=0.012)
    assert (narrow.sample(SPACE, 100, Key(1), has_margin=False).genomes[:, 1:] == [7, 1]).all()


def test_a_real_gene_follows_the_rounding_as_its_conditional_mean_does():
    covariance = np.array([[1, -0.45, 0], [-0.45, 0.25, 0], [0, 0, 1]])
    distribution = Distribution.around(np.array([3.0, 7, 1]), 0.1)._replace(covariance=covariance)
    rounded = distribution.rounded(SPACE, np.array([[3.0, 7.3, 1], [3.0, 7.8, 2]]))
    assert rounded == pytest.approx(np.array([[3 + 0.3 * 1.8, 7, 1], [3 - 0.2 * 1.8, 8, 2]]))


def test_choices_move_towards_their_weighted_frequencies_unless_inactive():
    space = pga.Mixed({"on": "boolean", "c": {"choices": list("abc"), "when": {"on": True}}})
    parents = space.encode([{"on": True, "c": "a"}, {"on": False}])
    before = categorical.uniform(space)
    after = categorical.adapted(space, before, parents, np.array([0.75, 0.25]))
    gradient = np.array([[-0.25, 0.25, 0], [0.5, -0.25, -0.25]])
    assert after == pytest.approx(before + 0.4 * gradient)


def test_the_margin_frees_an_integer_that_plain_rounding_leaves_frozen():
    # The whole number matters only once the reals have converged, and its steps with them.
    def lopsided(p):
        return 1e6 * (p["x"] ** 2 + p["y"] ** 2) + 1e-3 * abs(p["n"] - 17)

    space = pga.Mixed({"x": {"low": -1, "high": 1}, "y": {"low": -1, "high": 1}, "n": WHOLE})

    def best(margin):
        algorithm = pga.CMAES(population=8, sigma=0.002, margin=margin)
        start = {"initial": [{"x": 0, "y": 0, "n": 3}], "stop": {"generations": 120}}
        return pga.minimize(lopsided, space, algorithm=algorithm, seed=1, **start).x["n"]

    assert (best(None), best(True)) == (3, 17)


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_choices_in_no_order_are_found_with_the_reals(covariance):
    costs = dict(zip("abcdefg", [3, 1, 4, 6, 2, 5, 0], strict=True))
    space = pga.Mixed({"x": {"low": -5, "high": 5}} | {f"c{n}": list(costs) for n in range(4)})
    algorithm = pga.CMAES(margin=True, covariance=covariance)
    result = pga.minimize(
        lambda p: p.pop("x") ** 2 + sum(map(costs.get, p.values())),
        space,
        algorithm=algorithm,
        stop={"target": 1e-6, "evaluations": 1500},
        seed=1,
    )
    assert result.reason == "target"

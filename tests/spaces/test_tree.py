import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga import Key, Tree
from pga.operators.subtrees import SubtreeCrossover, TreeMutation
from pga.spaces.nodes import BINARY, UNARY

X, Y = np.random.default_rng(1).uniform(-2, 2, (2, 300))


def depth(formula):
    levels, deepest = [0], 0
    for code in formula.genome[: len(formula)]:
        deepest = max(deepest, level := levels.pop())
        levels += [level + 1] * (2 * (10 <= code < 30))
    return deepest


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(1, 40), st.integers(0, 2**40), st.sampled_from([BINARY, UNARY, BINARY + UNARY]))
def test_bred_trees_fit_and_mean_what_numpy_makes_of_their_text(size, seed, functions):
    space, rows = Tree(["x", "y"], size=size, functions=functions), np.arange(10)
    trees = space.sample(10, Key(seed))
    for generation in range(6):
        trees = SubtreeCrossover().cross(space, trees, np.roll(rows, 1), rows, 0.9, Key(generation))
        TreeMutation().mutate(space, trees, rows, 0.5, Key(generation))
    formulas = space.decode(trees)
    assert space.encode(list(map(str, formulas))).tobytes() == trees.tobytes()
    for formula in formulas:
        assert 1 <= len(formula) <= size
        if "/" not in (text := str(formula)) or formula(X, Y).std() > 0:  # Python refuses 1 / 0
            with np.errstate(all="ignore"):
                expected = np.broadcast_to(eval(text, vars(np) | {"x": X, "y": Y}), X.shape)
            assert np.isclose(formula(X, y=Y), expected, equal_nan=True).mean() > 0.95


def test_first_trees_are_full_and_grown_at_every_depth():
    space = Tree(depth=4)
    formulas = space.decode(space.sample(400, Key(1)))
    assert {len(each) for each in formulas[::2]} == {3, 7, 15, 31}
    assert {depth(each) for each in formulas[1::2]} == {1, 2, 3, 4}
    assert np.mean([len(each) for each in formulas[7::8]]) < 20


def test_a_result_is_a_formula_also_from_its_file(tmp_path):
    def error(formula):
        return abs(formula(X) - (X * X + 0.25)).mean()

    options = {"initial": ["x * x + (-0.5)"], "stop": {"generations": 30}, "seed": 1}
    result = pga.minimize(error, Tree(size=5), output=tmp_path / "run.h5", **options)
    loaded = pga.load(tmp_path / "run.h5").x
    assert loaded == result.x and str(loaded) == result.to_json()["best"]["x"]
    assert loaded(3) == pytest.approx(9.25, abs=1e-3)
    with pytest.raises(TypeError, match="takes x"):
        loaded(y=1)


@pytest.mark.parametrize(
    "text",
    ["x +", "x ** 2", "z", "__import__('os').getcwd()", "(" * 500 + "x" + ")" * 500, "1e999"],
)
def test_what_is_no_formula_is_refused_and_not_run(text):
    with pytest.raises(pga.InputError, match="is no formula"):
        Tree().encode([text])


@pytest.mark.parametrize(
    "keys",
    [{"variables": ["a b"]}, {"variables": ["sin"]}, {"functions": ["sine"]}, {"constants": [1]}],
)
def test_bad_settings_are_refused_by_key(keys):
    with pytest.raises(pga.InputError, match=f"^{next(iter(keys))}: "):
        Tree(**keys)

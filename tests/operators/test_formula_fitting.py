"""The fitting of a regression's constants, against known formulas, NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import curve_fit

import pga
from pga.operators.formulas.fitting import fit_formulas
from pga.spaces.nodes import BINARY, UNARY
from pga.spaces.tree import TreeWithSamples

slow = pytest.mark.slow
A, B = INPUTS = np.random.default_rng(1).uniform(0.5, 4, (2, 60))
NOISE = np.random.default_rng(2).normal(0, 0.05, 60)
QUADRATIC = "2.718 * a * a + 3.1416 * b - 17.5"


def values(text, a=A, b=B):
    return eval(text, vars(np) | {"a": a, "b": b}) + 0 * a


def fitted(text, wanted, inputs=INPUTS, **settings):
    space = TreeWithSamples(["a", "b"], inputs=inputs, wanted=wanted, **settings)
    fit_formulas(trees := space.encode(text), space)
    return space.decode(trees[0])


def error(formula, wanted):
    return np.sqrt(np.mean((formula(A, B) - wanted) ** 2))


@pytest.fixture
def table(write):
    def table(digits=17):
        rows = (
            f"{a},{b},{y:.{digits}g}\n" for a, b, y in zip(A, B, values(QUADRATIC), strict=True)
        )
        return write("table.csv", "a,b,y\n" + "".join(rows))

    return table


@slow
@pytest.mark.parametrize(
    ("bred", "law"),
    [
        ("(a + b) * (a - 0.3) + a / b", QUADRATIC),
        ("a / (b + 1) + a", "8.314 * a / (b - 0.25)"),
        ("exp(0 - a) + exp(-0.5 * a) + b", "5.5 * exp(-0.8 * a) + 1.2"),
        ("sin(2 * a + 0.1 * b + 0.5)", "1.7 * sin(2.2 * a + 0.4)"),
        ("log(0 - a) + a * b", "6.626e-34 * a * b"),
        ("a * b + a", "1.5e+30 * a"),
        ("a * b", "7"),
        ("a * b", "0"),
    ],
)
def test_a_formula_with_the_right_terms_becomes_the_law(bred, law):
    assert str(fitted(bred, values(law))) == law


@slow
def test_noisy_samples_get_the_least_squares_of_numpy_and_scipy_and_no_needless_term():
    wanted = values(QUADRATIC) + NOISE
    least = np.sqrt(np.linalg.lstsq(np.c_[A * A, B, A**0], wanted)[1][0] / len(A))
    formula = fitted("a * a + b + a * b * b", wanted)
    assert (len(formula), error(formula, wanted)) == (11, pytest.approx(least, rel=1e-4))

    def decay(a, height, rate, level):
        return height * np.exp(rate * a) + level

    wanted = decay(A, 5, -0.8, 1) + NOISE
    best = decay(A, *curve_fit(decay, A, wanted, (5, -1, 1))[0])
    least = np.sqrt(np.mean((best - wanted) ** 2))
    assert error(fitted("exp(-0.3 * a)", wanted), wanted) == pytest.approx(least, rel=2e-4)


@slow
@pytest.mark.parametrize("size", [1, 4, 15, 63])
@pytest.mark.filterwarnings("error")
def test_random_formulas_stay_in_the_space_and_get_no_worse(size):
    wanted = values("a * sin(b) + 3") + NOISE
    space = TreeWithSamples(
        ["a", "b"], functions=BINARY + UNARY, size=size, inputs=INPUTS, wanted=wanted
    )
    fit_formulas(trees := (bred := space.sample(300, pga.Key(size))).copy(), space)
    assert (space.encode(space.decode(trees)) == trees).all()
    with np.errstate(all="ignore"):
        before, after = (
            np.array([error(f, wanted) for f in space.decode(t)]) for t in (bred, trees)
        )
    # A dropped term may cost a few percent.
    assert (after <= 1.1 * before)[np.isfinite(before)].all()
    assert size == 1 or np.nanmedian(after) < 0.7 * np.nanmedian(before)


@slow
def test_brackets_stay_if_there_is_no_room_to_multiply_them_out():
    text = "(a + b) * (a + b) * (a + b)"
    assert str(fitted(text, values(text), size=15)) == text


@slow
@pytest.mark.parametrize("count", [1, 2, 50_000])
def test_any_number_of_samples_is_fitted(count):
    inputs = np.random.default_rng(1).uniform(-5, 5, (2, count))
    wanted = values(QUADRATIC, *inputs)
    assert fitted("a * a + b", wanted, inputs)(*inputs) == pytest.approx(wanted)


@slow
@pytest.mark.parametrize(("digits", "target"), [(17, 1e-8), (6, 1e-4)])
@pytest.mark.parametrize("mode", ["generational", "steady-state"])
def test_auto_recovers_a_formula_as_it_was_written(table, digits, target, mode):
    run = {"stop": {"target": target, "generations": 20}, "parallel": {"mode": mode}, "seed": 1}
    result = pga.minimize("regression", file=table(digits), **run)
    assert (str(result.x), result.reason) == (QUADRATIC, "target")


@slow
def test_each_formula_of_a_front_has_its_own_error_and_size(table):
    run = {"objectives": 2, "stop": {"generations": 5}, "seed": 1}
    front = pga.minimize("regression", file=table(), **run).front
    assert QUADRATIC in map(str, front.x)
    for formula, (own, size) in zip(front.x, front.fitness, strict=True):
        printed = np.sqrt(np.mean((values(str(formula)) - values(QUADRATIC)) ** 2))
        assert (own, size) == (pytest.approx(printed), len(formula))


def test_a_run_that_began_without_fitting_is_resumed_without_it(table, tmp_path):
    run = {"file": table(), "seed": 1, "output": tmp_path / "run.h5"}
    plain = pga.GA(population=20)
    pga.minimize("regression", algorithm=plain, stop={"generations": 2}, **run)
    resumed = pga.minimize("regression", stop={"generations": 4}, resume=True, **run)
    whole = pga.minimize(
        "regression", file=table(), algorithm=plain, stop={"generations": 4}, seed=1
    )
    assert resumed.fingerprint == whole.fingerprint


@pytest.mark.parametrize(
    ("space", "cause"),
    [
        (pga.Tree(), "needs the samples"),
        (TreeWithSamples(inputs=INPUTS, wanted=A, constants=[]), "needs space.constants"),
        (TreeWithSamples(inputs=INPUTS, wanted=A, functions=["-", "*"]), "among space.functions"),
    ],
)
def test_fitting_is_refused_where_it_cannot_work(space, cause):
    with pytest.raises(pga.InputError, match=f"fit_constants: .*{cause}"):
        pga.GA(fit_constants=True).suited_to(space)

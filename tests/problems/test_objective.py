"""What pga makes of whatever a user's function is, returns or raises."""

import functools
import socket
import sys
from fractions import Fraction

import numba
import numpy as np
import pytest

import pga
from pga.problems.problem import Problem

BOX = pga.Real(-1, 1, size=3)
DE = pga.DE(population=30)
BRIEF = {"stop": pga.Stop(generations=15), "seed": 1}
SHORT = BRIEF | {"algorithm": DE}


def plain(x):
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]


def decorated(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


class Model:
    def __call__(self, x):
        return plain(x)


def spoils_its_argument(x):
    value = plain(x)
    x[:] = 99
    return value


def reuses_its_result(x, result=np.zeros(1)):  # noqa: B008
    result[0] = plain(x)
    return result


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        (decorated(plain), {}),
        (Model(), {}),
        (functools.partial(lambda x, shift: plain(x) + shift, shift=0.0), {}),
        (spoils_its_argument, {}),
        (reuses_its_result, {}),
        (lambda x: (plain(x),), {}),
        (lambda x: Fraction(plain(x)), {}),
        (numba.njit(plain), {}),
        (lambda points: plain(points.T), {"vectorized": True}),
        (lambda points: plain(points.T)[:, None], {"vectorized": True, "block": 7}),
        (lambda points: list(plain(points.T)), {"vectorized": True}),
    ],
)
def test_every_way_to_write_a_function_gives_the_same_run(objective, options):
    result = pga.minimize(objective, BOX, **SHORT, **options)
    assert result.fingerprint == pga.minimize(plain, BOX, **SHORT).fingerprint
    assert result.fitness == plain(result.x)


def test_a_numba_function_is_called_from_compiled_code():
    objective = Problem(objective=numba.njit(plain)).load(BOX)
    objective.prepare()
    objective.caller.function = None  # Python's loop would now fail
    genomes = BOX.sample(5, pga.Key(0))
    fitness, failures, _ = objective.evaluate(genomes, np.arange(5), pga.Key(0))
    assert (fitness.tolist(), failures) == (plain(genomes.T).tolist(), [])


def test_maximising_mirrors_minimising():
    low = pga.minimize(plain, BOX, **SHORT)
    high = pga.maximize(lambda x: -plain(x), BOX, **SHORT)
    assert (high.fitness, high.x.tolist()) == (-low.fitness, low.x.tolist())
    assert high.history["mean"].tolist() == (-low.history["mean"]).tolist()


def test_bits_reach_the_objective_as_integers_that_do_not_overflow():
    result = pga.maximize(lambda x: sum(2 * x - 1), pga.Binary(600), initial=[[1] * 600], **BRIEF)
    assert result.fitness == 600


@pytest.mark.parametrize(("options", "is_spared"), [({}, True), ({"noisy": True}, False)])
def test_an_unchanged_offspring_is_evaluated_again_only_under_noise(options, is_spared):
    calls = []
    algorithm = pga.GA(population=20, elitism=0, crossover_rate=0.2, mutation_rate=0.2)
    result = pga.minimize(
        lambda x: calls.append(1) or plain(x), BOX, algorithm=algorithm, **BRIEF, **options
    )
    assert result.evaluations == len(calls)
    assert len(calls) < 160 if is_spared else len(calls) == 320


@pytest.mark.parametrize("optimize", [pga.minimize, pga.maximize])
@pytest.mark.parametrize("kind", ["de", "es", "ga"])
def test_the_best_is_finite_when_three_values_in_ten_are_not(optimize, kind):
    spoiled = []

    def objective(x):
        digit = int(abs(x[0]) * 1e9) % 10
        spoiled.append(digit < 3)
        return [np.nan, np.inf, -np.inf][digit] if digit < 3 else plain(x)

    migration = pga.Migration(interval=2, emigrants="random")
    result = optimize(objective, BOX, algorithm=kind, islands=3, migration=migration, **BRIEF)
    assert result.failures == {"not-finite": sum(spoiled)}
    assert 0 < result.failed < result.evaluations
    assert np.isfinite(result.fitness)
    assert result.fitness == objective(result.x)


def test_a_run_of_nothing_but_nan_stops_soon_and_says_why():
    calls = []
    with pytest.raises(pga.RunError, match=r"120 of the last 120 evaluations(?s:.*)NaN"):
        pga.minimize(lambda x: calls.append(1) or np.nan, BOX, algorithm=DE)
    assert len(calls) == 120


def test_a_short_run_of_nothing_but_nan_is_no_success():
    with pytest.raises(pga.RunError, match="All 60 evaluations failed: 60 not-finite"):
        pga.minimize(lambda x: np.nan, BOX, algorithm=DE, stop={"generations": 1})


def test_a_run_stops_when_evaluations_begin_to_fail_halfway():
    calls = []
    with pytest.raises(pga.RunError, match="failure_limit"):
        pga.minimize(
            lambda x: calls.append(1) or (plain(x) if len(calls) < 5000 else np.nan),
            BOX,
            algorithm=DE,
        )
    assert len(calls) < 5300


def raises_on_the_right(x):
    if x[0] > 0.5:
        raise ValueError("too far right")
    return plain(x)


def rows_raise_on_the_right(points):
    return [raises_on_the_right(x) for x in points]


@numba.njit
def compiled_raises_on_the_right(x):
    if x[0] > 0.5:
        raise ValueError("too far right")
    return x[0] * x[0] + x[1] * x[1] + x[2] * x[2]


RAISERS = [
    (raises_on_the_right, {}),
    (compiled_raises_on_the_right, {}),
    (rows_raise_on_the_right, {"vectorized": True}),
]


@pytest.mark.parametrize(("objective", "options"), RAISERS)
def test_an_exception_names_the_genome_that_is_to_blame(objective, options):
    initial = [[0, 0, 0], [0.25, 0, 0], [0.75, 0.5, -1]]
    with pytest.raises(pga.RunError) as caught:
        pga.minimize(objective, BOX, initial=initial, **SHORT, **options)
    message = str(caught.value)
    assert "ValueError: too far right" in message
    assert f"rank 0 on {socket.gethostname()} (island 0, generation 0)" in message
    assert "[0.75, 0.5, -1.0]" in message
    assert "pga/problems" not in message


@pytest.mark.parametrize(("objective", "options"), RAISERS)
def test_with_worst_an_exception_is_like_nan(objective, options):
    result = pga.minimize(objective, BOX, on_error="worst", **SHORT, **options)
    twin = pga.minimize(lambda x: np.nan if x[0] > 0.5 else plain(x), BOX, **SHORT)
    assert result.fingerprint == twin.fingerprint
    assert result.failures == {"exception": twin.failed}


def test_with_stop_nan_ends_the_run():
    with pytest.raises(pga.RunError, match="returned NaN"):
        pga.minimize(lambda x: np.nan if x[0] > 0.5 else 0, BOX, on_error="stop", **SHORT)


@pytest.mark.parametrize("retries", [1, 2])
def test_a_failed_evaluation_is_tried_again_as_often_as_asked(retries):
    tries = {}

    def flaky(x):
        tries[x.tobytes()] = tries.get(x.tobytes(), 0) + 1
        if x[0] > 0.5 and tries[x.tobytes()] <= 2:
            raise OSError("the licence server is busy")
        return plain(x)

    result = pga.minimize(flaky, BOX, on_error="worst", retries=retries, **SHORT)
    twin = plain if retries == 2 else lambda x: np.nan if x[0] > 0.5 else plain(x)
    assert result.fingerprint == pga.minimize(twin, BOX, **SHORT).fingerprint
    assert set(tries.values()) == {1, retries + 1}


@pytest.mark.parametrize(
    ("objective", "options", "complaint"),
    [
        (lambda x: None, {}, "one real number, not None"),
        (lambda x: "1.5", {}, 'one real number, not "1.5"'),
        (lambda x: 1j, {}, "one real number, not 1j"),
        (lambda x: x, {}, "one real number, not an array of shape (3,)"),
        (numba.njit(lambda x: x * 2), {}, "one real number, not an array of shape (3,)"),
        (lambda points: points.sum(), {"vectorized": True}, "one real number for each row"),
        (lambda points: points.sum(axis=0), {"vectorized": True}, "one real number for each row"),
        (lambda x: exit(3), {}, "SystemExit: 3"),
    ],
)
def test_a_wrong_value_is_explained(objective, options, complaint):
    with pytest.raises(pga.RunError) as caught:
        pga.minimize(objective, BOX, **SHORT, **options)
    assert complaint in str(caught.value)


def test_a_function_that_needs_more_than_a_genome_is_refused():
    with pytest.raises(pga.InputError, match=r"problem.objective: .*\(x, data\) must take one"):
        pga.minimize(lambda x, data: 0.0, BOX)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_an_annotation_may_name_what_only_a_type_checker_imports(write):
    path = write(
        "annotated.py",
        """
        from typing import TYPE_CHECKING
        if TYPE_CHECKING:
            from numpy.typing import NDArray

        def loss(x: NDArray, rng: NDArray) -> NDArray:
            return x @ x

        def pair(islands: NDArray):
            import networkx
            return networkx.path_graph(islands)
        """,
    )
    result = pga.minimize(
        f"{path}:loss",
        pga.Real(-1, 1, size=3),
        islands=2,
        migration={"topology": f"{path}:pair"},
        stop={"generations": 1},
    )
    assert result.status == "finished"

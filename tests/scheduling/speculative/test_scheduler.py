"""Interleaved and speculative mode."""

import threading
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pga
from pga.experiment.experiment import Experiment
from pga.pools.durations import DURATIONS
from pga.pools.simulated import SimulatedPool
from pga.problems.problem import Problem
from pga.scheduling.speculative import trainer
from pga.scheduling.speculative.surrogates import StaticSurrogate, new_surrogate
from pga.sizing.simulation import simulate_experiment
from tests.runtime.test_same_answer import everything
from tests.test_api import Shrinking

BOX = pga.Real(-5.12, 5.12, 3)
OBJECTIVES = {
    "smooth": lambda x: float(x @ x),
    "tied": lambda x: float(np.floor(abs(x[0]) / 2)),
    "constant": lambda x: 1.0,
    "failing": lambda x: [np.nan, None, x @ x, x @ x, x @ x][int(abs(x[1]) * 1e9) % 5],
    "noisy": lambda x, rng: x @ x + rng.normal(),
}
LOCAL = ["uniform", "ranking", {"size": 2}, {"size": 3, "duplicates": False}]


@st.composite
def algorithms(draw, selections):
    kind, mu = draw(st.sampled_from(["ga", "ga", "es", "de"])), draw(st.integers(4, 9))
    survival = draw(st.sampled_from(["plus", "comma"] + ["generational"] * (kind == "ga")))
    table = {"kind": kind, "population": mu}
    if kind == "de":
        return table | {"strategy": draw(st.sampled_from(["rand/1/bin", "rand/1/exp"]))}
    table["survival"] = survival
    if survival != "generational":
        table["offspring"] = draw(st.integers(mu if survival == "comma" else 1, 3 * mu + 9))
    if kind == "es":
        return table | {"recombination": draw(st.sampled_from(["none", "discrete"]))}
    table |= {"selection": draw(st.sampled_from(selections)), "crossover_rate": 0.6}
    table["mutation_rate"] = draw(st.sampled_from([0.2, 1]))
    if survival != "plus":
        table["elitism"] = draw(st.integers(0, 2))
    if survival == "generational" and table["selection"] in LOCAL:
        table["clever_tournament"] = draw(st.booleans())
    return table


def experiment(objective="smooth", **tables):
    problem = {"objective": OBJECTIVES.get(objective, objective), "on_error": "worst"}
    return Experiment(**{"problem": problem, "space": BOX, "seed": 1} | tables)


def sequential(described):
    result = simulate_experiment(described.changed(parallel={}), 1, "constant")
    assume(result.status == "finished")
    return everything(result), result.failures


common = {
    "objective": st.sampled_from(sorted(OBJECTIVES)),
    "workers": st.integers(2, 40),
    "durations": st.sampled_from(sorted(DURATIONS.keys() - {"measured"})),
    "islands": st.integers(1, 2),
    "migration": st.fixed_dictionaries({"interval": st.integers(1, 4), "delay": st.integers(0, 1)}),
    "seed": st.integers(0, 99),
}


@settings(max_examples=90, derandomize=True, deadline=None, database=None)
@given(algorithm=algorithms(LOCAL), **common)
def test_interleaving_gives_the_sequential_run_and_wastes_nothing(workers, durations, **tables):
    described = experiment(parallel={"mode": "interleaved"}, stop={"generations": 6}, **tables)
    result = simulate_experiment(described, workers, durations)
    assert (everything(result), result.failures) == sequential(described)
    assert (result.wasted_evaluations, result.hit_rate) == (0, None)


@settings(max_examples=70, derandomize=True, deadline=None, database=None)
@given(
    algorithm=algorithms([*LOCAL, "roulette", "truncation"]) | st.just(Shrinking(population=5)),
    parallel=st.fixed_dictionaries(
        {
            "mode": st.just("speculative"),
            "surrogate": st.sampled_from(
                ["static", "random", "oracle", "regression", "comparator"]
            ),
            "abort": st.sampled_from(["any", "wrong", "never"]),
            "guesses": st.integers(1, 3),
            "depth": st.integers(1, 4),
            "masters": st.integers(1, 2),
        }
    ),
    stop=st.sampled_from([{}, {"evaluations": 60}, {"target": 1.0}, {"stagnation": 2}]),
    **common,
)
def test_speculation_gives_the_sequential_run(workers, durations, stop, **tables):
    described = experiment(stop=stop | {"generations": 5}, **tables)
    result = simulate_experiment(described, workers, durations)
    assert (everything(result), result.failures) == sequential(described)
    assert result.utilisation + result.waste + result.idle == pytest.approx(1)


GA = {"kind": "ga", "population": 20, "offspring": 40, "survival": "comma"}


def utilisation(algorithm=GA, **parallel):
    tables = {"algorithm": algorithm, "parallel": parallel, "stop": {"generations": 12}}
    runs = [simulate_experiment(experiment(seed=seed, **tables), 20) for seed in range(2)]
    return np.mean([run.utilisation for run in runs])


@pytest.mark.slow
def test_each_step_towards_knowing_the_future_keeps_workers_busier():
    steps = [{}, {"mode": "interleaved"}]
    steps += [{"mode": "speculative", "surrogate": name} for name in ("static", None, "oracle")]
    assert np.all(np.diff([utilisation(**parallel) for parallel in steps]) > 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm",
    [
        {"kind": "ga", "population": 40, "elitism": 0},
        {"kind": "ga", "population": 20, "offspring": 40},
        {"kind": "es", "population": 20, "offspring": 40},
        {"kind": "de", "population": 40},
    ],
    ids=str,
)
def test_every_algorithm_that_can_interleave_gains_by_it(algorithm):
    assert utilisation(algorithm, mode="interleaved") > 1.1 * utilisation(algorithm)


def started(described, workers):
    """The tasks that a simulation starts and cancels, and its result."""
    tasks, cancelled, submit, cancel = [], [], SimulatedPool.submit, SimulatedPool.cancel
    with (
        patch.object(SimulatedPool, "submit", lambda c, t: tasks.append(t) or submit(c, t)),
        patch.object(
            SimulatedPool, "cancel", lambda c, n: cancelled.append((c.now(), n)) or cancel(c, n)
        ),
    ):
        result = simulate_experiment(described, workers)
    return tasks, [number for time, number in cancelled if time < result.seconds], result


@pytest.mark.parametrize(
    ("stop", "generations"), [({"generations": 3}, 4), ({"evaluations": 45}, 4)]
)
def test_speculation_does_not_cross_a_stop_condition(stop, generations):
    tables = {"algorithm": {"kind": "de", "population": 10}, "stop": stop}
    tasks, _, _ = started(experiment(parallel={"mode": "speculative"}, **tables), 200)
    assert len({task.key.value for task in tasks}) == generations


def test_the_abort_policy_says_what_may_be_ended():
    def run(abort):
        tables = {"algorithm": GA, "stop": {"generations": 8}}
        tasks, cancelled, _ = started(
            experiment(parallel={"mode": "speculative", "abort": abort}, **tables), 20
        )
        real, _, _ = started(experiment(**tables), 20)
        wanted = {(t.key.value, t.slots.item(), t.genomes.tobytes()) for t in real}
        ended = [tasks[number] for number in cancelled]
        return len(ended), sum(
            (t.key.value, t.slots.item(), t.genomes.tobytes()) in wanted for t in ended
        )

    assert run("never") == (0, 0)
    wrong, any_ = run("wrong"), run("any")
    assert wrong[0] > 0 == wrong[1]
    assert any_[1] > 0


def test_a_failure_ahead_matters_only_if_the_real_run_asks_for_it():
    real = set()
    tables = {"space": BOX, "seed": 1, "algorithm": GA, "stop": {"generations": 5}}
    alone = pga.minimize(lambda x: real.add(x.tobytes()) or x @ x, **tables)

    def run(valid):
        problem = {"objective": lambda x: x @ x if x.tobytes() in valid else 1 / 0}
        return simulate_experiment(
            Experiment(problem=problem, parallel={"mode": "speculative"}, **tables), 60
        )

    spared = run(real)
    assert (spared.fingerprint, spared.failed) == (alone.fingerprint, 0)
    assert spared.wasted_evaluations > 0
    assert "ZeroDivisionError" in run(real - {alone.x.tobytes()}).error


def test_the_clever_tournament_skips_the_share_that_theory_gives_and_changes_no_parent():
    """A seat escapes all 2μ entrants with probability e⁻²."""
    algorithm = pga.GA(population=200, elitism=0, clever_tournament=True)
    result = pga.minimize(
        "sphere", BOX, algorithm=algorithm, noisy=True, stop={"generations": 50}, seed=1
    )
    assert (result.evaluations - 200) / (50 * 200) == pytest.approx(1 - np.exp(-2), abs=0.01)
    assert result.failed == 0

    algorithm, key = algorithm.suited_to(BOX), pga.Key(1)
    first = BOX.sample(200, key)
    state = algorithm.start(BOX, pga.Population(first, first[:, 0]))
    batch = algorithm.ask(state, key.at(1))
    told = [np.where(batch.skipped, unseen, batch.genomes[:, 0]) for unseen in (np.nan, -99.0)]
    next_batches = [algorithm.ask(algorithm.tell(state, batch, each), key.at(2)) for each in told]
    assert next_batches[0].genomes.tobytes() == next_batches[1].genomes.tobytes()


def order_accuracy(surrogate, accuracy=None):
    objective, genomes = Problem(objective="sphere").load(BOX), BOX.sample(4500, pga.Key(0))
    truth = (genomes**2).sum(axis=1)
    model = new_surrogate(surrogate, accuracy, objective, BOX).fitted(genomes[:500], truth[:500])
    guesses = model.predict(genomes[500:])
    return np.mean((guesses[::2] < guesses[1::2]) == (truth[500::2] < truth[501::2]))


@pytest.mark.parametrize("accuracy", [0.5, 0.7, 0.9, 1.0])
def test_the_oracle_orders_pairs_as_often_as_asked(accuracy):
    assert order_accuracy("oracle", accuracy) == pytest.approx(accuracy, abs=0.03)


@pytest.mark.parametrize("surrogate", ["regression", "comparator", lambda x: abs(x).sum()])
def test_a_model_orders_most_unseen_pairs_rightly(surrogate):
    assert order_accuracy(surrogate) > 0.85


def test_a_users_estimator_sees_the_objectives_own_values():
    from sklearn.linear_model import LinearRegression  # at the top, every process would import it

    problem = {"objective": lambda x: x.sum(), "direction": "maximize"}
    tables = {"problem": problem, "algorithm": GA, "stop": {"generations": 6}}
    parallel = {"mode": "speculative", "surrogate": LinearRegression}
    assert simulate_experiment(experiment(parallel=parallel, **tables), 30).hit_rate > 0.85


def test_a_broken_surrogate_costs_only_time(caplog):
    described = experiment(
        parallel={"mode": "speculative", "surrogate": lambda x: 1 / 0}, stop={"generations": 3}
    )
    assert simulate_experiment(described, 50).status == "finished"
    assert caplog.text.count("The surrogate failed") == 1


def test_guessing_goes_on_while_a_model_trains_on_a_bounded_set():
    may_finish, sizes = threading.Event(), []

    class Slow(StaticSurrogate):
        is_slow = True

        def fitted(self, genomes, fitness):
            assert may_finish.wait(60)
            sizes.append(len(fitness))
            return super().fitted(genomes, fitness)

    learner = trainer.SurrogateTrainer(Slow(), in_background=True)
    changes = [learner.learn(np.zeros(1), float(value), None) for value in range(2000)]
    assert (len(learner.guess(np.zeros((3, 1)), 0)), any(changes), sizes) == (3, False, [])
    may_finish.set()
    while len(sizes) < 2 or not any(changes):
        changes.append(learner.learn(np.zeros(1), 0.0, None))
    assert sizes[:2] == [8, trainer.TRAINING_SET]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"algorithm": pga.GA(selection="roulette"), "parallel": {"mode": "interleaved"}},
            'parallel.mode: "interleaved" has nothing to begin early, since selection = "roulette"',
        ),
        (
            {"algorithm": pga.DE(strategy="best/1/bin"), "parallel": {"mode": "interleaved"}},
            "parallel.mode",
        ),
        (
            {"parallel": {"mode": "speculative", "surrogate": "oracle"}},
            'parallel.surrogate: "oracle"',
        ),
        (
            {"parallel": {"mode": "speculative", "surrogate": 3}},
            "parallel.surrogate: must be a func",
        ),
        ({"parallel": {"mode": "speculative"}, "vectorized": True}, "problem.block: "),
        (
            {"algorithm": {"kind": "ga", "offspring": 9, "clever_tournament": True}},
            "algorithm.clever_",
        ),
    ],
)
def test_what_cannot_look_ahead_is_refused_with_the_reason(options, message):
    with pytest.raises(pga.InputError) as caught:
        pga.minimize(lambda x: 0, BOX, **options)
    assert str(caught.value).startswith(message)


@pytest.mark.slow
def test_real_ranks_with_islands_give_the_sequential_run_and_really_abort(command, write, tmp_path):
    """Every evaluation that the real run does not ask for would take an hour."""
    tables = {"seed": 1, "islands": 2, "algorithm": {"kind": "ga", "population": 4, "offspring": 6}}
    tables |= {"migration": {"interval": 2}, "stop": {"generations": 6}}
    real = []
    alone = pga.minimize(lambda x: real.append(x[0]) or x[0], pga.Real(0, 1, 1), **tables)
    write("real", "".join(f"{each}\n" for each in real))
    write(
        "solver",
        """\
        #!/bin/sh
        grep -qxF "$2" "$1/real" || { echo >> "$1/wrong"; sleep 3600; }
        sleep "0.0$(echo "$2" | tail -c 3)"
        echo "$2"
        """,
    ).chmod(0o755)
    write(
        "s.toml",
        """
        seed = 1
        islands = 2
        problem.command = ["./solver", "{folder}", "{x}"]
        space = {low = [0], high = 1}
        algorithm = {kind = "ga", population = 4, offspring = 6}
        migration.interval = 2
        parallel.mode = "speculative"
        stop.generations = 6
        """,
    )
    summary = command("run", "s.toml", "-n", "6", "--json").json
    assert summary["fingerprint"] == alone.fingerprint
    assert summary["wasted_evaluations"] >= len((tmp_path / "wrong").read_text()) > 4

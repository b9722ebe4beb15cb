import json
from collections import Counter

import numpy as np
import pytest

import pga
from pga.algorithms.genetic.species import species_of
from pga.operators.network.mutation import NetworkMutation

pytestmark = pytest.mark.slow
SPACE = pga.Network(inputs=2, outputs=1)
ROWS, XOR = [[0, 0], [0, 1], [1, 0], [1, 1]], [0, 1, 1, 0]
# Their distance is 6, which makes them two species.
PLAIN, DEEP = "y0 = sigmoid(1 + x0 + x1)", "h5 = sigmoid(x0 + x1); y0 = sigmoid(h5)"
EXPERIMENT = """
    seed = 1
    space = {kind = "network", inputs = 2, outputs = 1, recurrent = true}
    problem.objective = "model.py:error"
    stop.generations = 12
"""


def error(net):
    return ((net(ROWS)[:, 0] - XOR) ** 2).sum()


def test_species_are_those_of_the_distance_written_with_sets():
    genomes = SPACE.sample(60, pga.Key(1))
    for step in range(8):
        NetworkMutation(node_rate=0.15).mutate(SPACE, genomes, np.arange(60), 1, pga.Key(step))
    graphs = [net.to_networkx().edges for net in SPACE.decode(genomes)]

    def distance(one, other):
        gaps = [min(abs(one[e]["weight"] - other[e]["weight"]), 3) for e in set(one) & set(other)]
        return len(set(one) ^ set(other)) + 0.4 * np.mean(gaps or [0])

    order, representatives, expected = np.arange(59, 2, -1), graphs[:3], []
    for row in order:
        near = [n for n, each in enumerate(representatives) if distance(graphs[row], each) < 4.3]
        expected.append(near[0] if near else len(representatives))
        representatives += [] if near else [graphs[row]]
    assert species_of(genomes, order, genomes[:3], 4.3).tolist() == expected
    assert 5 < len(representatives) < 40


def generations(texts, fitness, **settings):
    """Count each generation's networks, which never mutate and so keep their fitness."""
    neat = pga.NEAT(population=len(texts), mutation_rate=0, **settings).suited_to(SPACE)
    state = neat.start(SPACE, pga.Population(SPACE.encode(texts), np.array(fitness, float)))
    for generation in range(10):
        batch = neat.ask(state, pga.Key(generation))
        state = neat.tell(state, batch, batch.inherited)
        yield Counter(map(SPACE.plain, batch.genomes))


def canonical(text):
    return SPACE.plain(SPACE.encode(text)[0])


def test_a_species_gets_offspring_by_its_mean_rank_and_not_by_its_size():
    first = next(generations([PLAIN] * 90 + [DEEP] * 10, [1] * 90 + [0] * 10))
    # Beside the two champions there are 98 offspring, and the scores are 90 and 100.
    assert first[canonical(DEEP)] == 1 + round(98 * 100 / 190)


def test_a_worse_species_is_protected_until_it_has_stagnated():
    counts = generations([PLAIN] * 50 + [DEEP] * 50, [0] * 50 + [1] * 50, patience=4, species=2)
    assert [each[canonical(DEEP)] > 0 for each in counts] == [True] * 4 + [False] * 6


@pytest.mark.parametrize(
    ("fitness", "restarts"),
    [
        (lambda generation: np.ones(20), True),
        (lambda generation: np.arange(20.0), False),  # no progress, but no plateau
        (lambda generation: np.full(20, 1e9 - generation), False),
    ],
)
def test_the_search_restarts_only_when_it_stays_on_a_plateau(fitness, restarts):
    neat, spent = pga.NEAT(population=20, patience=2).suited_to(SPACE), []
    state = neat.start(SPACE, pga.Population(SPACE.sample(20, pga.Key(0)), fitness(0)))
    for generation in range(1, 10):
        state = neat.tell(state, neat.ask(state, pga.Key(generation)), fitness(generation))
        spent.append(neat.is_spent(state))
    assert spent == [False] * 8 + [restarts]


@pytest.mark.parametrize("population", [1, 2, 3])
def test_a_tiny_population_keeps_its_size(population):
    counts = list(generations([PLAIN] * population, range(population)))
    assert {each.total() for each in counts} == {population}


@pytest.mark.parametrize("seed", range(1, 6))
def test_the_default_solves_xor(seed):
    result = pga.minimize(error, SPACE, stop={"target": 0.1, "generations": 100}, seed=seed)
    assert result.settings["algorithm"]["kind"] == "neat"
    assert result.x(ROWS).round().ravel().tolist() == XOR
    assert result.fitness == error(result.x)


def test_only_a_recurrent_network_learns_to_repeat_its_previous_input():
    bits = np.random.default_rng(1).integers(0, 2, (40, 1))

    def best(recurrent):
        return pga.minimize(
            lambda net: ((net(bits)[1:] - bits[:-1]) ** 2).mean(),
            pga.Network(inputs=1, outputs=1, recurrent=recurrent),
            stop={"target": 0.01, "generations": 100},
            seed=1,
        ).fitness

    assert best(True) <= 0.01 and best(False) > 0.2


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        (error, {"algorithm": ["neat", "ga"], "islands": 2, "migration": {"interval": 2}}),
        (error, {"parallel": {"mode": "steady-state"}}),
        (lambda nets: list(map(error, nets)), {"vectorized": True}),
        (lambda net, rng: error(net) + 0.01 * rng.normal(), {}),
        (lambda net: (error(net), len(net)), {"objectives": 2}),
    ],
)
def test_networks_work_with_the_other_features(objective, options):
    result = pga.minimize(objective, SPACE, stop={"evaluations": 3000}, seed=1, **options)
    nets = [result.x] if result.front is None else result.front.x
    assert min(map(error, nets)) < 1  # which a network gets by always answering ½


def test_a_network_survives_the_run_file_json_and_a_csv_file(cli, write):
    write("model.py", f"def error(net):\n    return ((net({ROWS})[:, 0] - {XOR}) ** 2).sum()")
    assert cli("run", write("run.toml", EXPERIMENT)).status == 0
    result = pga.load("run.h5")
    assert error(result.x) == result.fitness
    best = json.loads(cli("show", "run.h5", "--json").out)["best"]
    assert best["x"] == str(result.x)
    assert cli("evaluate", "run.toml", f"network={result.x}").status == 0
    assert cli("export", "run.h5", "--what=population", "-o", "nets.csv").status == 0
    alone = write("alone.csv", f"network\n{DEEP}\n{result.x}\n")
    for start in ("nets.csv", alone, best["x"], [result.x]):
        again = pga.run("run.toml", initial=start, stop={"generations": 0}, overwrite=True)
        assert again.fitness == result.fitness


def test_the_report_draws_every_link(cli, tmp_path):
    space = SPACE.changed(recurrent=True)
    text = "h5 = sigmoid(x0 - h5 + y0); h9 = sigmoid(-2 * h5); y0 = sigmoid(1 + 3 * h9 + x1)"
    options = {"initial": text, "stop": {"generations": 0}, "output": "run.h5"}
    result = pga.maximize(len, space, **options)
    arrows = [each for each in pga.plot.network(result).texts if each.arrow_patch]
    assert sorted(each.xy[0] > each.xyann[0] for each in arrows) == [False] + [True] * 5
    assert cli("report", "run.h5", "-o", "run.html").status == 0
    assert "<b>Network</b>" in (tmp_path / "run.html").read_text(encoding="utf-8")
    with pytest.raises(pga.InputError, match="no network"):
        pga.plot.network(pga.minimize("sphere", {"size": 2}, stop={"generations": 0}))

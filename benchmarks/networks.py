"""How many evaluations NEAT needs for XOR, and its speed beside neat-python's.

python benchmarks/networks.py
"""

import configparser
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import neat
import numpy as np
from timing import machine

import pga

# Nothing in pga may be tuned on seeds from 101 up.
SEEDS, PEER_SEEDS, GENERATIONS = range(201, 301), range(101, 121), 300
PAIRS, XOR = [(0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0)], [0.0, 1.0, 1.0, 0.0]
ROWS, WANTED = np.array(PAIRS), np.array(XOR)
# neat-python's example ends at this sum of squared errors.
TARGET = 0.1


class Outcome(NamedTuple):
    is_solved: bool
    evaluations: int
    seconds: float
    hidden: int
    links: int


def absolute_error(net: pga.NeuralNetwork) -> float:
    """Stanley and Miikkulainen's error, or 0 once all four outputs round to the right answer."""
    errors = abs(net(ROWS)[:, 0] - WANTED)
    return 0.0 if errors.max() < 0.5 else errors.sum()


def squared_error(net: pga.NeuralNetwork) -> float:
    errors = net(ROWS)[:, 0] - WANTED
    return errors @ errors


def ours(objective: Callable[[pga.NeuralNetwork], float], seed: int) -> Outcome:
    start, stop = process_time(), pga.Stop(target=TARGET, generations=GENERATIONS)
    result = pga.minimize(objective, pga.Network(inputs=2, outputs=1), stop=stop, seed=seed)
    seconds = process_time() - start
    kinds = [kind for _, kind in result.x.to_networkx().nodes(data="kind")]
    is_solved = result.reason == "target"
    return Outcome(is_solved, result.evaluations, seconds, kinds.count("hidden"), len(result.x))


def peer_settings() -> dict[str, dict[str, Any]]:
    """The values of neat-python's own XOR example."""
    genome: dict[str, Any] = {"num_inputs": 2, "num_outputs": 1, "num_hidden": 0}
    genome |= {"feed_forward": True, "initial_connection": "full"}
    genome |= {"compatibility_disjoint_coefficient": 1, "compatibility_weight_coefficient": 0.5}
    genome |= {"enabled_default": True, "enabled_mutate_rate": 0.01}
    genome |= {"enabled_rate_to_true_add": 0, "enabled_rate_to_false_add": 0}
    genome |= {"single_structural_mutation": False, "structural_mutation_surer": "default"}
    for gene, rate in (("conn", 0.5), ("node", 0.2)):
        genome |= {f"{gene}_add_prob": rate, f"{gene}_delete_prob": rate}
    for name, only in (("activation", "sigmoid"), ("aggregation", "sum")):
        genome |= {f"{name}_default": only, f"{name}_options": only, f"{name}_mutate_rate": 0}
    keys = "init_mean", "init_stdev", "mutate_power", "mutate_rate", "replace_rate"
    numbers = {
        "bias": (0, 1, 0.5, 0.7, 0.1),
        "weight": (0, 1, 0.5, 0.8, 0.1),
        "response": (1, 0, 0, 0, 0),
    }
    for name, values in numbers.items():
        genome |= {f"{name}_{key}": value for key, value in zip(keys, values, strict=True)}
        genome |= {f"{name}_min_value": -30, f"{name}_max_value": 30}
        genome |= {f"{name}_init_type": "gaussian"}
    run = {"pop_size": 150, "fitness_criterion": "max", "fitness_threshold": 4 - TARGET}
    stagnation = {"species_fitness_func": "max", "max_stagnation": 20, "species_elitism": 2}
    return {
        "NEAT": run | {"reset_on_extinction": False, "no_fitness_termination": False},
        "DefaultGenome": genome,
        "DefaultSpeciesSet": {"compatibility_threshold": 3},
        "DefaultStagnation": stagnation,
        "DefaultReproduction": {"elitism": 2, "survival_threshold": 0.2, "min_species_size": 2},
    }


def peer_config() -> Any:
    parser = configparser.ConfigParser()
    parser.read_dict(peer_settings())
    parts = neat.DefaultReproduction, neat.DefaultSpeciesSet, neat.DefaultStagnation
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "xor.ini").open("w") as file:
            parser.write(file)
        return neat.Config(neat.DefaultGenome, *parts, str(path))


def peers(seed: int) -> Outcome:
    evaluations = 0

    def evaluate(genomes: list[Any], config: Any) -> None:
        nonlocal evaluations
        evaluations += len(genomes)
        for _, genome in genomes:
            net = neat.nn.FeedForwardNetwork.create(genome, config)
            errors = (net.activate(pair)[0] - y for pair, y in zip(PAIRS, XOR, strict=True))
            genome.fitness = 4 - sum(error * error for error in errors)

    config, start = peer_config(), process_time()
    best = neat.Population(config, seed=seed).run(evaluate, GENERATIONS)
    nodes, links = best.size()
    seconds = process_time() - start
    return Outcome(best.fitness >= 4 - TARGET, evaluations, seconds, nodes - 1, links)


def show(label: str, outcomes: list[Outcome]) -> None:
    solved, evaluations, seconds, hidden, links = zip(*outcomes, strict=True)
    print(
        f"{label:28}{sum(solved)} of {len(outcomes)} solved; evaluations: mean "
        f"{statistics.mean(evaluations):,.0f}, sd {statistics.stdev(evaluations):,.0f}, most "
        f"{max(evaluations):,}; {statistics.mean(hidden):.1f} hidden nodes, "
        f"{statistics.mean(links):.1f} links; {1e6 * sum(seconds) / sum(evaluations):.1f} µs each"
    )


def main() -> None:
    print(machine())
    ours(squared_error, 0)  # loads the kernels
    for objective in (absolute_error, squared_error):
        show(f"pga, {objective.__name__}", [ours(objective, seed) for seed in SEEDS])
    # They take turns, so that both meet the same noise.
    turns = [(ours(squared_error, seed), peers(seed)) for seed in PEER_SEEDS]
    own, peer = ([turn[side] for turn in turns] for side in (0, 1))
    show("pga, in turns", own)
    show("neat-python, in turns", peer)
    time = sum(each.seconds for each in peer) / sum(each.seconds for each in own)
    work = sum(each.evaluations for each in peer) / sum(each.evaluations for each in own)
    print(f"neat-python's CPU time over pga's: {time / work:.1f} an evaluation, {time:.1f} a run")


if __name__ == "__main__":
    main()

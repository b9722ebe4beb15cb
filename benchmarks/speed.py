"""Evaluations a second on one core: DE/rand/1/bin on Rastrigin, pga against pygmo.

Both get the same problem and settings. pga's time is the whole `pga.minimize` call, after one
call that compiles its kernels.
"""

import statistics
from collections import defaultdict
from time import perf_counter

import pygmo
from timing import machine, paired, ratio

import pga

POPULATION, GENES, GENERATIONS, F, CR = 100, 30, 2000, 0.5, 0.9
ROUNDS = 15
PYGMO_RAND_1_BIN = 7

reached: dict[str, list[float]] = defaultdict(list)


def ours(seed: int) -> float:
    began = perf_counter()
    result = pga.minimize(
        "rastrigin",
        pga.Real(-5.12, 5.12, size=GENES),
        algorithm=pga.DE(population=POPULATION, strategy="rand/1/bin", f=F, cr=CR),
        stop=pga.Stop(generations=GENERATIONS),
        seed=seed,
    )
    reached["pga"].append(result.fitness)
    return (perf_counter() - began) / result.evaluations


def theirs(seed: int) -> float:
    began = perf_counter()
    population = pygmo.population(pygmo.rastrigin(GENES), POPULATION, seed=seed)
    de = pygmo.de(GENERATIONS, F, CR, PYGMO_RAND_1_BIN, ftol=0, xtol=0, seed=seed)
    population = pygmo.algorithm(de).evolve(population)
    reached["pygmo"].append(population.champion_f[0])
    return (perf_counter() - began) / population.problem.get_fevals()


def main() -> None:
    ours(ROUNDS)
    reached.clear()
    seconds = paired({"pga": ours, "pygmo": theirs}, ROUNDS)
    print(f"{machine()}; {POPULATION} × {GENES}, {GENERATIONS} generations, {ROUNDS} seeds\n")
    print("| | µs an evaluation | median value reached | times pygmo's speed |")
    print("| --- | --- | --- | --- |")
    for name, times in seconds.items():
        print(
            f"| {name} | {statistics.median(times) * 1e6:.2f} "
            f"| {statistics.median(reached[name]):.0f} | {ratio(seconds['pygmo'], times)} |"
        )


if __name__ == "__main__":
    main()

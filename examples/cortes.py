"""Cortes and Saavedra's experiment: does migration help a (20+100)-ES on three islands?

    python examples/cortes.py [--seeds 5] [--generations 3000]

It also runs under mpiexec, with the same numbers. The paper, "Parallel evolution strategies in
multimodal optimization", gives no dimension, recombination or migration rate. This uses 30 genes,
discrete recombination, and sends each island's whole population to compete on the other two.
"""

import argparse
from statistics import median

import pga

INTERVALS = (1000, 500, 200, 100, 50, 25, 10)
# Each function's bound, and the paper's best value at each interval (its tables 6 and 7).
FUNCTIONS = {
    "rosenbrock": (30.0, (44.7347, 33.3329, 28.9929, 28.977, 28.974, 28.9731, 28.973)),
    "rastrigin": (5.12, (5.008, 4.4941, 0, 0, 0, 0, 0)),
}


def best_value(function: str, interval: int | None, generations: int, seed: int) -> float:
    bound = FUNCTIONS[function][0]
    migration = pga.Migration(
        topology="complete", interval=interval or 1, rate=20, replace="compete"
    )
    return pga.minimize(
        function,
        pga.Real(-bound, bound, size=30),
        # The paper's step sizes start at 1.
        algorithm=pga.ES(population=20, offspring=100, sigma=1 / (2 * bound)),
        islands=3,
        migration=migration if interval else pga.Migration(topology="none"),
        stop=pga.Stop(generations=generations),
        seed=seed,
    ).fitness


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--generations", type=int, default=3000)
    options = parser.parse_args()
    say = print if pga.rank() == 0 else lambda *_: None

    for function, (_, printed) in FUNCTIONS.items():
        say(f"\n{function}, {options.seeds} seeds")
        say("interval  migrations     median       best      worst      paper")
        for interval, theirs in [(None, "-"), *zip(INTERVALS, printed, strict=True)]:
            seeds = range(1, options.seeds + 1)
            values = [best_value(function, interval, options.generations, seed) for seed in seeds]
            migrations = options.generations // interval if interval else 0
            say(
                f"{interval or 'none':>8} {migrations:11} {median(values):10.3f} "
                f"{min(values):10.3f} {max(values):10.3f} {theirs:>10}"
            )


if __name__ == "__main__":
    main()

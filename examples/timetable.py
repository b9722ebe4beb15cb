"""A week's timetable for three classes, with a mutation of its own.

    python examples/timetable.py

A genome has the period of each lesson. No class, teacher or room can be in two places at once, and
no class should have a subject twice in a day.
"""

import numpy as np

import pga

DAYS, HOURS = ("Mon", "Tue", "Wed", "Thu", "Fri"), 3
PERIODS, CLASSES = len(DAYS) * HOURS, 3
# Each subject has one teacher. Its lessons a week, and whether they need the one laboratory:
SUBJECTS = {
    "maths": (4, 0),
    "English": (4, 0),
    "physics": (2, 1),
    "biology": (2, 1),
    "art": (2, 0),
    "music": (1, 0),
}

counts, needs_lab = np.transpose(list(SUBJECTS.values()))
subjects = np.tile(np.repeat(np.arange(len(SUBJECTS)), counts), CLASSES)
classes = np.repeat(np.arange(CLASSES), PERIODS)
in_lab = needs_lab[subjects] == 1


def repeats(numbers):
    return len(numbers) - len(set(numbers.tolist()))


def faults(periods):
    clashes = sum(repeats(who * PERIODS + periods) for who in (classes, subjects))
    doubles = repeats((classes * len(SUBJECTS) + subjects) * len(DAYS) + periods // HOURS)
    return 3 * (clashes + repeats(periods[in_lab])) + doubles


def trade_periods(periods, rng):
    """Two lessons of one class trade places, which never puts that class in two rooms."""
    pair = rng.choice(np.flatnonzero(classes == rng.integers(CLASSES)), 2, replace=False)
    periods[pair] = periods[pair[::-1]]
    return periods


generator = np.random.default_rng(1)
result = pga.minimize(
    faults,
    pga.Integer(0, PERIODS - 1, size=len(classes)),
    algorithm=pga.GA(population=10, offspring=40, crossover_rate=0, mutation=trade_periods),
    initial=generator.random((20, CLASSES, PERIODS)).argsort().reshape(20, -1),
    islands=2,
    stop=pga.Stop(target=0, generations=1000),
    seed=1,
)
if pga.rank() == 0:
    names = np.array(list(SUBJECTS))
    for number in range(CLASSES):
        week = names[subjects[classes == number][result.x[classes == number].argsort()]]
        print(f"Class {number + 1}")
        for day, lessons in zip(DAYS, week.reshape(-1, HOURS), strict=True):
            print(f"  {day}  " + "".join(f"{lesson:9}" for lesson in lessons).rstrip())
    print(f"Faults: {result.fitness:g}")

"""Three functions of the BBOB suite in 10-D, as a user's objective. Needs coco-experiment."""

import cocoex


def distance_from_optimum(function: int):
    problem = cocoex.BareProblem("bbob", function, 10, 1)
    optimum = problem.best_value()
    return lambda x: problem(x) - optimum


sphere = distance_from_optimum(1)
ellipsoid = distance_from_optimum(2)
rastrigin = distance_from_optimum(3)

"""Decides whether "auto" searches for a front with a model, and in how wide generations."""

from pga.algorithms.auto.profile import ProblemProfile
from pga.algorithms.model.front_search import ModelMOEA
from pga.spaces.box import Box

# The model needs at most this many genes. With this many evaluations for each gene, or in all,
# NSGA-II does as well and takes less time.
_MOST_GENES, _AMPLE_EVALUATIONS, _AMPLE_IN_ALL = 100, 1000, 10_000
# The budget is divided into this many generations, since each costs a fit. They have at least this
# many evaluations, and this many without a budget, as NSGA-II's do.
_GENERATIONS, _NARROWEST, _WITHOUT_BUDGET = 64, 4, 100


def front_search(profile: ProblemProfile, width: int | None) -> ModelMOEA | None:
    """Return the model search if there are several objectives, and few or costly evaluations.

    `width` is the number of evaluations that should run at once, if the user gave one.
    """
    space, budget, is_costly = profile.space, profile.budget, profile.cost == "costly"
    if profile.objectives == 1 or not isinstance(space, Box) or space.kind not in ModelMOEA.spaces:
        return None
    ample = min(_AMPLE_EVALUATIONS * len(space.free), _AMPLE_IN_ALL)
    if len(space.free) > _MOST_GENES or not (is_costly or (budget or ample) < ample):
        return None
    if budget is None:
        return ModelMOEA(population=width or _WITHOUT_BUDGET)
    usual = _NARROWEST if is_costly else max(budget // _GENERATIONS, _NARROWEST)
    return ModelMOEA(population=width or max(min(usual, budget), 1))

"""Findings on the best design: what holds it back, and which parameters decide it."""

from collections.abc import Iterator, Sequence

import numpy as np

from pga.core.formatting import listed
from pga.reports.analysis.importance import RELIABLE
from pga.reports.analysis.run import Analysis

# The parameters that matter most are those that make up this share of all total effects.
_MOST_OF_IT = 0.8
# A parameter whose total effect is below this, and below a tenth of the average, is inert.
_INERT = 0.01
# A parameter is free if the near-best cover this share of its range, and are at least so many.
_WIDE, _ENOUGH_NEAR_BEST = 0.5, 10
# A sentence names at most so many things.
_MOST_NAMED = 5


def constraints(run: Analysis) -> Iterator[str]:
    """Name the constraints that are broken or, at a feasible best, active."""
    result, standings = run.result, run.constraints
    if result.x is not None and not result.feasible:
        broken = [each.label for each in standings if each.state == "broken"]
        never = [each.label for each in standings if each.share_met == 0]
        nearest = f" The nearest breaks {_some(broken)}." if broken else ""
        nearest += f" No evaluation met {_some(never)}." if never else ""
        yield f"No genome met the constraints: check that one can, or give one in initial.{nearest}"
    elif standings and result.front is None and not run.is_noisy:
        if active := [each.label for each in standings if each.state == "active"]:
            verb, which = ("is", "it") if len(active) == 1 else ("are", "them")
            yield f"At the best design, {_some(active)} {verb} active: relaxing {which} may pay."
        else:
            yield f"No constraint is active at the best design.{_tightest(run)}"


def _tightest(run: Analysis) -> str:
    shares = [
        (each.slack / abs(each.limit), each.label)
        for each in run.constraints
        if each.limit and each.state == "met"
    ]
    if len(shares) < 2:
        return ""
    share, label = min(shares)
    return f" The tightest is {label}, with {share:.1%} to spare."


def bounds(run: Analysis) -> Iterator[str]:
    """Say which parameters of the best design lie on a bound."""
    if not (design := run.design) or run.result.front is not None:
        return
    on_bounds = [
        f"{scale.name} ({side})"
        for scale in run.free_scales
        if design.is_active[scale.gene] and (side := scale.bound_at(design.genome[scale.gene]))
    ]
    if on_bounds:
        advice = "if the bounds are a guess, widen them"
        yield f"The best genome lies on a bound in {_some(on_bounds)}: {advice}."


def noise(run: Analysis) -> Iterator[str]:
    if not run.is_noisy or not run.result.feasible:
        return
    lucky = f"The objective is noisy, and its best value, {run.result.fitness:.4g}, is a lucky draw"
    if run.result.front is None and (estimate := run.result.estimate) and estimate.error >= 0:
        yield f"{lucky}. Quote the estimate, {estimate.fitness:.4g} ± {estimate.error:.2g}."
    else:
        yield f"{lucky}. Evaluate its genome again before you quote it."


def what_matters(run: Analysis) -> Iterator[str]:
    """Name the parameters with the largest total effects, and those with none."""
    if not run.can_relate_parameters or len(run.free_scales) < 2:
        return
    for name in run.objectives[:_MOST_NAMED]:
        if not (found := run.importance(name)).is_supported:
            continue
        scales = sorted(run.free_scales, key=lambda each: -found.effects[each.gene])
        effects = found.effects[[each.gene for each in scales]]
        count = int(np.searchsorted(effects.cumsum(), _MOST_OF_IT * effects.sum())) + 1
        subject = "the objective" if name == "fitness" else name
        most = _some([each.name for each in scales[:count]])
        most = "many parameters alike" if count > _MOST_NAMED else f"{most} most"
        sentence = f"Within the bounds, {subject} depends on {most}"
        least = min(_INERT, effects.mean() / 10)
        inert = [each.name for each in scales if found.effects[each.gene] < least]
        if found.explained < RELIABLE:
            yield f"{sentence}, by a rough model."
        else:
            yield f"{sentence}, and hardly on {_some(inert)}." if inert else f"{sentence}."


def latitude(run: Analysis) -> Iterator[str]:
    """Name the parameters that vary widely among the near-best evaluations."""
    if not run.can_relate_parameters or run.result.front is not None or run.is_noisy:
        return
    genomes, ranges = run.good_genomes, []
    is_active = run.active(genomes)
    for scale in run.free_scales:
        genes = genomes[is_active[:, scale.gene], scale.gene]
        if len(genes) < _ENOUGH_NEAR_BEST:
            continue
        if not scale.is_ordered and len(taken := np.unique(genes)) > 1:
            ranges.append(f"{scale.name} ({', '.join(map(scale.text, taken))})")
        elif scale.is_ordered and np.ptp(scale.shares(genes)) >= _WIDE:
            ends = " to ".join(scale.text(gene, 3) for gene in (genes.min(), genes.max()))
            ranges.append(f"{scale.name} ({ends})")
    if ranges:
        margin = run.required_sample().near_best.margin
        yield f"Designs within {margin:g} of the best value differ widely in {_some(ranges)}."


def _some(names: Sequence[str]) -> str:
    """List names, but count those beyond the first few."""
    if len(names) <= _MOST_NAMED + 1:
        return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
    return listed([*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"])

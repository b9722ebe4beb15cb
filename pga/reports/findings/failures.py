"""Findings on failed evaluations: how many, why, and for which values of the parameters."""

from collections.abc import Iterator

from pga.reports.analysis.failure_regions import Region
from pga.reports.analysis.run import Analysis

# Failures are worth advice from this share of the evaluations on.
_MANY = 0.1
# A region in which this share fails has little to offer, and may be cut off.
_HOPELESS = 0.8


def failures(run: Analysis) -> Iterator[str]:
    if not (result := run.result).failed:
        return
    share, cause = (
        result.failed / result.evaluations,
        max(result.failures, key=result.failures.__getitem__),
    )
    how_often = "all" if len(result.failures) == 1 else "most often"
    sentences = [f"{_percent(share)} of the evaluations failed, {how_often} by {cause}."]
    if regions := run.failure_regions:
        sentences += [where(regions), _advice(run, regions[0]) if share > _MANY else ""]
    elif run.can_relate_parameters and share < 1:
        sentences += ["No range of a parameter stands out among them."]
    elif share > _MANY and run.free_scales and not run.sample:
        sentences += ["With checkpoint.keep_evaluations = true, the report says where."]
    yield " ".join(filter(None, sentences))


def where(regions: list[Region]) -> str:
    """Write a sentence on the rates of failure within these regions and outside them."""
    rates = [
        f"{_percent(each.failed / each.total)} ({each.failed:,} of {each.total:,}) where {each}"
        for each in regions
    ]
    failed, count = regions[-1].failed_elsewhere, regions[-1].total_elsewhere
    elsewhere = _percent(failed / max(count, 1))
    return f"The rate is {', otherwise '.join(rates)}, and {elsewhere} elsewhere."


def _advice(run: Analysis, region: Region) -> str:
    if run.design and region.holds(run.design.genome[None], run.design.is_active[None])[0]:
        return "The best design lies in that range, so mend the objective there."
    if region.failed < _HOPELESS * region.total:
        return "Mend the objective there: narrower bounds would lose designs that work."
    return "Mend the objective there, or exclude that range."


def _percent(share: float) -> str:
    """Format a share so that only none reads 0%, and only all reads 100%."""
    return f"{share:.0%}" if share in (0, 1) or 0.01 < share < 0.99 else f"{100 * share:.3g}%"

"""Findings on failed evaluations: how many, why, and for which values of the parameters."""

from collections.abc import Iterator

from pga.reports.analysis.failure_regions import Region
from pga.reports.analysis.run import Analysis
from pga.reports.text import percent, some

# Failures are worth advice from this share of the evaluations on, and a fault is worth a finding
# from this share of the failures on.
_MANY = 0.1
# A region in which this share fails has little to offer, and may be cut off.
_HOPELESS = 0.8
_CAUSES = {
    "exception": "raised an exception",
    "bad-value": "gave no usable value",
    "not-finite": "gave NaN or infinity",
    "exit-status": "exited with an error",
    "crash": "crashed",
    "timeout": "timed out",
}


def failures(run: Analysis) -> Iterator[str]:
    if not (result := run.result).failed:
        return
    share = result.failed / max(result.evaluations, result.failed)
    causes = [
        f"{count:,} {_CAUSES.get(cause, f'by {cause}')}"
        for cause, count in sorted(result.failures.items(), key=lambda item: -item[1])
    ]
    sentences = [f"{percent(share).capitalize()} of the evaluations failed: {some(causes)}."]
    faults = list(_faults_elsewhere(run))
    if regions := run.failures.regions:
        # With several faults, a second region is usually another fault's, and is told with it.
        regions = regions[:1] if faults else regions
        sentences += [where(regions), _advice(run, regions[0]) if share > _MANY else ""]
    elif run.can_relate_parameters and share < 1 and not faults:
        sentences += ["No range of a parameter stands out among them."]
    elif share > _MANY and run.free_scales and not run.sample:
        sentences += ["With checkpoint.keep_evaluations = true, the report says where."]
    yield from (" ".join(filter(None, sentences)), *faults)


def _faults_elsewhere(run: Analysis) -> Iterator[str]:
    """Tell of frequent faults that depend on a parameter which failures as a whole do not show."""

    def genes(regions: list[Region]) -> set[int]:
        return {each.scale.gene for region in regions[:1] for each in region.conditions}

    regions, faults = run.failures
    recorded = sum(len(fault.group) for fault in faults)
    for group, own in faults:
        if genes(own) - genes(regions) and len(group) >= _MANY * recorded:
            yield f"{group.title[:120].rstrip('.')}. {where(own[:1], 'fail like this')}"


def where(regions: list[Region], verb: str = "fail") -> str:
    """Write a sentence on the rates of failure within these regions and outside them."""
    rates = [
        f"{percent(each.failed / each.total)} {'of the rest' if number else verb} where {each} "
        f"({each.failed:,} of {each.total:,})"
        for number, each in enumerate(regions)
    ]
    failed, total = regions[-1].failed_elsewhere, regions[-1].total_elsewhere
    return f"{', '.join(rates)}, and {percent(failed / max(total, 1))} elsewhere."


def _advice(run: Analysis, region: Region) -> str:
    if not run.result.feasible:
        return ""
    genomes = run.best(run.objectives[0])[0]
    if region.holds(genomes, run.active(genomes)).any():
        best = "Part of the front" if run.result.front else "The best design"
        return f"{best} lies where {region}, so mend the objective there."
    if region.failed < _HOPELESS * region.total:
        return "Mend the objective there: narrower bounds would lose designs that work."
    return "Mend the objective there, or exclude that range."

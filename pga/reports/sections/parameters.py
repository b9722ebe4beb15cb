"""The sections on parameters: which matter, how freely they vary, and how the objective follows."""

from collections.abc import Iterator
from functools import partial

from pga.core.formatting import counted, listed
from pga.reports.analysis.importance import MOST_PARAMETERS, RELIABLE, Importance
from pga.reports.analysis.run import HOW_TO_KEEP, Analysis
from pga.reports.analysis.scales import Scale
from pga.reports.charts import parameters as charts
from pga.reports.html import Html, chart, columns, note, panel, shaded, swatches, table, tag
from pga.reports.style import COLOURS, FAINT, RED, Axes, prepared

# Each output needs a model of its own, whose cost grows with the parameters. Outputs times
# parameters are kept to this, and outputs to the second.
_MOST_EFFECTS, _MOST_OUTPUTS = 150, 12
# The page has at most so many scatter plots, for at most so many objectives.
_MOST_PANELS, _MOST_OBJECTIVES = 32, 4
_MARKS = {
    "feasible": ("●", COLOURS[0]),
    "infeasible": ("●", FAINT),
    "failed": ("×", RED),
    "best": ("★", COLOURS[1]),
    "front": ("●", COLOURS[1]),
    "where it fails": ("■", "#f3d5d5"),
}


def parameters(run: Analysis) -> Iterator[Html]:
    if not run.free_scales or not run.result.evaluations:
        return
    yield tag("h2", "Which parameters matter")
    if not run.sample:
        yield tag(
            "p",
            "This run kept no table of its evaluations, from which the report would tell which "
            "parameters matter, how the objective follows each, and where it fails. "
            f"A cheap objective keeps none unless it is asked to. {HOW_TO_KEEP}",
        )
        yield columns(*_spread(run))
        return
    if run.sample.table.note:
        yield note(run.sample.table.note)
    objectives = run.objectives[:_MOST_OBJECTIVES]
    if len(run.free_scales) > 1:
        yield columns(*map(partial(_importance, run), objectives), *_by_output(run), *_spread(run))
    for name in objectives:
        yield from _scatter_plots(run, name, _MOST_PANELS // len(objectives))


def _height(run: Analysis) -> float:
    return 1 + 0.24 * min(max(len(run.free_scales), 4), charts.MOST_ROWS)


def _importance(run: Analysis, name: str) -> Html:
    title, found = f"Effects on {name}", run.importance(name)
    if not found.is_supported:
        return tag("div", tag("b", title), tag("p", _why_not(run, found)))
    caveat = "" if found.explained >= RELIABLE else ", so the order is only a rough guide"
    caption = (
        "The share of the variance within the bounds that involves each parameter. A model of "
        f"{found.points:,} distinct points explains {min(found.explained, 0.99):.0%} of it in "
        f"cross-validation{caveat}."
    )
    return chart(title, partial(charts.importance, run, name), caption, _height(run))


def _why_not(run: Analysis, found: Importance) -> str:
    if len(run.free_scales) > MOST_PARAMETERS:
        return f"They are estimated for at most {MOST_PARAMETERS} parameters."
    return (
        "The evaluations do not support an estimate: a model of their "
        f"{counted(found.points, 'distinct point')} explains {found.explained:.0%} of the variance "
        "within the bounds, in cross-validation. They are too few or too close together, or the "
        'objective is too rugged. A few hundred evaluations by algorithm = "de" spread more widely.'
    )


def _by_output(run: Analysis) -> Iterator[Html]:
    """Yield a table of the total effects on the other outputs, the constrained ones first."""
    others = [name for name in run.required_sample().quantities if name not in run.objectives]
    constrained = {name for each in run.criteria.comparisons for name in each.names}
    count = min(_MOST_EFFECTS // len(run.free_scales), _MOST_OUTPUTS)
    names = sorted(others, key=lambda name: name not in constrained)[:count]
    if not names or len(run.free_scales) > MOST_PARAMETERS:
        return
    found = {name: run.importance(name) for name in names}
    known = {name: each for name, each in found.items() if each.is_supported}
    rows = [
        [scale.name, *(shaded(each.effects[scale.gene]) for each in known.values())]
        for scale in _by_effect(run, run.objectives[0])
    ]
    fits = ["explained", *(f"{min(each.explained, 0.99):.0%}" for each in known.values())]
    headings = [f"log {name}" if each.is_logarithmic else name for name, each in known.items()]
    parts = (
        [table([*rows, [tag("span", each, css="note") for each in fits]], ["", *headings])]
        if known
        else []
    )
    if unknown := [name for name in names if name not in known]:
        parts.append(note(f"The evaluations support no estimate for {listed(unknown)}."))
    if len(others) > count:
        parts.append(note(f"pga.plot.importance draws the other {len(others) - count:,}."))
    yield tag("div", tag("b", "Effects on other outputs"), *parts)


def _spread(run: Analysis) -> Iterator[Html]:
    if run.result.front:
        title, caption = "Along the front", "The range of each parameter among its members."
    elif run.sample and run.result.feasible and not run.is_noisy:
        title, margin = "Among the near-best", run.sample.near_best.margin
        caption = (
            f"{counted(len(run.good_genomes), 'feasible design')} within {margin:g} of the best "
            "value. A narrow range may only mean that the search tried nothing else."
        )
    else:
        return
    if len(run.free_scales) > charts.MOST_ROWS:
        caption += f" These are the first {charts.MOST_ROWS} parameters."
    yield chart(title, partial(charts.spread, run), caption, _height(run) + 0.3)


def _by_effect(run: Analysis, name: str) -> list[Scale]:
    """Return the free parameters, the most important first if that is known."""
    if len(run.free_scales) < 2 or not (found := run.importance(name)).is_supported:
        return run.free_scales
    return sorted(run.free_scales, key=lambda scale: -found.effects[scale.gene])


def _scatter_plots(run: Analysis, name: str, most: int) -> Iterator[Html]:
    labels: set[str] = set()

    def draw(scale: Scale, ax: Axes) -> None:
        entries = charts.scatter(run, scale, name, prepared(ax, scale.name))
        labels.update(label for _, label in entries)

    panels = [panel(partial(draw, scale)) for scale in _by_effect(run, name)[:most]]
    yield tag("h2", f"{'The objective' if name == 'fitness' else name} against each parameter")
    remarks = (
        ["Points without a value are along the top."] if labels & {"failed", "infeasible"} else []
    )
    if len(run.required_sample()) > charts.MOST_POINTS:
        remarks.append(f"At most {charts.MOST_POINTS:,} of each kind are drawn.")
    if len(run.free_scales) > most:
        remarks.append(f"pga.plot.parameter draws the other {len(run.free_scales) - most:,}.")
    key = [(*mark, label) for label, mark in _MARKS.items() if label in labels]
    yield from (swatches(key, " ".join(remarks)), tag("div", *panels, css="panels"))

"""The section that a report leads with: the best design, or the front."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pga.core.formatting import counted
from pga.reports.analysis.constraints import ACTIVE_SHARE, Standing
from pga.reports.analysis.run import Analysis, Design
from pga.reports.analysis.scales import Scale, as_text
from pga.reports.charts import solutions
from pga.reports.html import Html, badge, chart, columns, folded, gauge, note, shortened, table, tag

# A longer genome is shown as text, of at most so many characters.
_MOST_PARAMETERS, _LONGEST_GENOME = 100, 50_000
# The table of a front has at most so many rows, and so many columns of each kind.
_MOST_MEMBERS, _MOST_COLUMNS = 100, 12
_MOST_CONSTRAINTS = 200
_STATES = {"broken": "bad", "unknown": "bad", "active": "notable"}


def best_design(run: Analysis) -> Iterator[Html]:
    if not (design := run.design):
        return
    result = run.result
    if result.front:
        yield from _front(run)
    yield tag("h2", _heading(run))
    if result.front:
        yield note(
            "The member nearest to the ideal point, with each objective scaled by its range."
        )
    exact = tag("pre", shortened(design.point, _LONGEST_GENOME))
    if result.places is not None:
        left = [chart("Tour", partial(solutions.tour, run), height=4.2), folded("The order", exact)]
    elif 0 < len(run.scales) <= _MOST_PARAMETERS and run.space.kind != "binary":
        left = [_parameters(run.scales, design), folded("With all digits", exact)]
    else:
        left = [exact]
    yield columns(tag("div", *left), tag("div", *_values(run)))


def _heading(run: Analysis) -> str:
    if not run.result.feasible:
        return "Nearest to feasible"
    if run.result.front:
        return "Best compromise"
    return "Recommended design" if run.result.estimate else "Best design"


def _parameters(scales: list[Scale], design: Design) -> Html:
    def row(scale: Scale) -> list[object]:
        gene = design.genome[scale.gene]
        if not design.is_active[scale.gene]:
            return [scale.name, tag("span", "inactive", css="note")]
        cells: list[object] = [scale.name, tag("b", shortened(scale.text(gene)))]
        if scale.low == scale.high:
            return [*cells, "", tag("span", "fixed", css="note")]
        if not scale.is_ordered:
            return [
                *cells,
                "",
                tag("span", shortened(f"of {', '.join(scale.labels)}", 40), css="note"),
            ]
        side = scale.bound_at(gene)
        return [
            *(
                *cells,
                scale.text(scale.low, 4),
                gauge(scale.shares(gene)),
                scale.text(scale.high, 4),
            ),
            badge(f"{side} bound", "notable") if side else "log" * scale.is_logarithmic,
        ]

    return table(map(row, scales), ("parameter", "value", "low", "", "high", ""), css="bounds")


def _values(run: Analysis) -> Iterator[Html]:
    """Yield the objectives' values, the constraints and the other outputs."""
    result = run.result
    directions = np.where(np.ravel(run.sign) > 0, "minimised", "maximised")
    directions = np.broadcast_to(directions, len(run.objectives))
    if (estimate := result.estimate) and estimate.evaluations:
        value = f"{as_text(estimate.fitness)} ± {as_text(estimate.error, 2)}"
        yield _headline(run.objectives[0], value, directions[0])
        yield note(
            f"The mean of {counted(estimate.evaluations, 'fresh draw')}, and its standard error. "
            f"The luckiest single draw, {as_text(result.fitness)}, was at another genome, to which "
            "any outputs below belong."
        )
    elif result.feasible:
        values = map(partial(as_text, digits=8), np.ravel(result.fitness).tolist())
        yield from map(_headline, run.objectives, values, directions)
    else:
        yield _headline("violation", as_text(result.violation), "no genome was feasible")
    if standings := run.constraints:
        if len(standings) > _MOST_CONSTRAINTS:
            standings = sorted(standings, key=lambda each: each.state not in _STATES)
        headings = "constraint", "value", "slack", "", "met by" if run.sample else ""
        yield table(map(_constraint, standings[:_MOST_CONSTRAINTS]), headings)
        legend = f"Active: within {ACTIVE_SHARE:.0%} of its limit, or next to a limit of 0."
        yield note(legend + " Met by: the share of evaluations." * bool(run.sample))
    is_shown = set(run.objectives if result.feasible else ())
    if outputs := [
        (name, as_text(value)) for name, value in result.outputs.items() if name not in is_shown
    ]:
        yield table(outputs, ("output", "value"))


def _headline(name: str, value: str, remark: str) -> Html:
    return tag(
        "p", f"{name} = ", tag("b", value), tag("span", f" {remark}", css="note"), css="headline"
    )


def _constraint(standing: Standing) -> list[object]:
    label, value, limit, slack, state, share_met = standing
    share = f" ({slack / abs(limit):.1%})" if abs(slack) < 10 * abs(limit) else ""
    met_by = "" if math.isnan(share_met) else f"{share_met:.0%}"
    state_cell = badge(state, _STATES[state]) if state in _STATES else state
    return [label, as_text(value), as_text(slack, 3) + share, state_cell, met_by]


def _front(run: Analysis) -> Iterator[Html]:
    front = run.result.front
    assert front
    yield tag("h2", "Front")
    charts = [chart("Front", partial(solutions.front, run), counted(len(front), "member"), 4)]
    if history := run.hypervolume:
        corner = zip(run.objectives, history.reference * run.sign, strict=True)
        reference = ", ".join(f"{name} = {value:.3g}" for name, value in corner)
        caption = f"of all evaluations so far, up to {shortened(reference, 100)}"
        charts.append(chart("Hypervolume", partial(solutions.hypervolume, run), caption, 4))
    yield columns(*charts)
    members = np.unique(np.linspace(0, len(front) - 1, _MOST_MEMBERS).round().astype(int))
    known = dict.fromkeys(name for each in front.outputs or () for name in each)
    outputs = [name for name in known if name not in run.objectives][:_MOST_COLUMNS]
    names = run.space.columns[:_MOST_COLUMNS]

    def row(member: int) -> list[object]:
        values = [tag("b", as_text(value, 5)) for value in front.fitness[member].tolist()]
        others = [front.outputs[member].get(name, math.nan) for name in outputs]
        genes = run.space.cells(run.good_genomes[member])[:_MOST_COLUMNS]
        cells = ("" if each != each else shortened(as_text(each, 5), 80) for each in others + genes)
        is_compromise = (front.fitness[member] == run.result.fitness).all()
        return [*values, *cells, badge("compromise", "notable") if is_compromise else ""]

    yield table(map(row, members), [*run.objectives, *outputs, *names, ""], css="short")
    if len(members) < len(front) or len(names) < len(run.space.columns):
        yield note("This is part of the front. pga export --what front writes all of it.")

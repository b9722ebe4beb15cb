"""The section that a report leads with: the best design, or the front."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pga.core.formatting import counted
from pga.reports.analysis.constraints import ACTIVE_SHARE, Standing
from pga.reports.analysis.run import Analysis, Design
from pga.reports.analysis.scales import Scale
from pga.reports.charts import solutions
from pga.reports.charts.network import network
from pga.reports.html import Html, badge, chart, columns, folded, gauge, note, shortened, table, tag
from pga.reports.text import as_text, percent, some, with_error

# A longer genome is shown as text, of at most so many characters.
_MOST_PARAMETERS, _LONGEST_GENOME = 1000, 50_000
# A table with more rows than this scrolls, and so many members of a front come before a fold.
_LONG, _FIRST_MEMBERS = 30, 15
# The table of a front has at most so many rows, and so many columns of each kind.
_MOST_MEMBERS, _MOST_COLUMNS = 500, 12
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
    elif run.space.kind == "network":
        left = [chart("Network", partial(network, run), height=4.2), folded("Its nodes", exact)]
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
    return "Recommended design" if run.estimate else "Best design"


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
        low, high = scale.text(scale.low, 4), scale.text(scale.high, 4)
        remark = badge("on bound", "notable") if scale.bound_at(gene) else ""
        return [
            *cells,
            low,
            gauge(scale.shares(gene)),
            high,
            remark or "log" * scale.is_logarithmic,
        ]

    is_long = len(scales) > _LONG
    headings = (
        f"{len(scales)} parameters" if is_long else "parameter",
        "value",
        "low",
        "",
        "high",
        "",
    )
    return table(map(row, scales), headings, css="bounds" + " long" * is_long)


def _directions(run: Analysis) -> list[str]:
    signs = np.broadcast_to(run.sign, len(run.objectives))
    return ["minimised" if sign > 0 else "maximised" for sign in signs]


def _values(run: Analysis) -> Iterator[Html]:
    """Yield the objectives' values, the constraints and the other outputs."""
    result, directions = run.result, _directions(run)
    if estimate := run.estimate:
        value = with_error(estimate.fitness, estimate.error)
        yield _headline(run.objectives[0], value, directions[0])
        draws = counted(estimate.evaluations, "fresh draw")
        yield note(f"The mean of {draws}{', and its standard error' * (estimate.error > 0)}.")
        if result.feasible:
            below = " The values below are its own." * bool(result.outputs or result.constraints)
            yield note(
                f"The run's best value, {as_text(result.fitness)}, is only the luckiest single "
                f"draw of any design.{below}"
            )
    elif result.feasible:
        values = map(partial(as_text, digits=8), np.ravel(result.fitness).tolist())
        remarks = (f"{each}; one lucky draw" if run.is_noisy else each for each in directions)
        is_fit = result.settings["problem"].get("residuals")
        yield from map(_headline, ["sum of squares"] if is_fit else run.objectives, values, remarks)
    else:
        yield _headline("violation", as_text(result.violation), "no design was feasible")
    if standings := run.constraints:
        if len(standings) > _MOST_CONSTRAINTS:
            standings = sorted(standings, key=lambda each: each.state not in _STATES)
        headings = "constraint", "value", "slack", "", "met by" if run.sample else ""
        yield table(map(_constraint, standings[:_MOST_CONSTRAINTS]), headings, "numbers")
        zero = any(each.limit == 0 for each in standings)
        legend = f"Active: within {ACTIVE_SHARE:.0%} of its limit{', or very near 0' * zero}."
        yield note(legend + " Met by: the share of the evaluations." * bool(run.sample))
    is_shown = {
        each.name for each in run.criteria.comparisons if len(standings) <= _MOST_CONSTRAINTS
    }
    is_shown |= set(run.objectives if result.feasible else ())
    if outputs := [
        (name, as_text(value)) for name, value in result.outputs.items() if name not in is_shown
    ]:
        yield table(outputs, ("output", "value"), "long" * (len(outputs) > _LONG))


def _headline(name: str, value: str, remark: str) -> Html:
    return tag(
        "p", f"{name} = ", tag("b", value), tag("span", f" {remark}", css="note"), css="headline"
    )


def _constraint(standing: Standing) -> list[object]:
    label, value, limit, slack, state, share_met = standing
    share = f" ({percent(abs(slack / limit))})" if abs(slack) < 10 * abs(limit) else ""
    met_by = "" if math.isnan(share_met) else percent(share_met)
    state_cell = badge(state, _STATES[state]) if state in _STATES else state
    return [shortened(label, 60), as_text(value), as_text(slack, 3) + share, state_cell, met_by]


def _front(run: Analysis) -> Iterator[Html]:
    front = run.result.front
    assert front
    directions = _directions(run)
    aims = some([" ".join(each) for each in zip(run.objectives, directions, strict=True)])
    aims = aims if len(set(directions)) > 1 else f"every objective {directions[0]}"
    draw = partial(solutions.front, run, evaluations=bool(run.sample))
    charts = [chart(counted(len(front), "member"), draw, f"with {shortened(aims, 150)}", 4)]
    if history := run.hypervolume:
        corner = zip(run.objectives, history.reference * run.sign, strict=True)
        reference = ", ".join(f"{name} = {as_text(value, 3)}" for name, value in corner)
        caption = f"of all evaluations so far. The reference point is {shortened(reference, 100)}."
        charts.append(chart("Hypervolume", partial(solutions.hypervolume, run), caption, 4))
    yield from (tag("h2", "Front"), columns(*charts))
    if len(front) <= _LONG:
        yield _members(run, len(front))
    else:
        yield _members(run, _FIRST_MEMBERS)
        most = min(len(front), _MOST_MEMBERS)
        title = f"All {most} members" if most == len(front) else f"{most} of the members"
        yield folded(title, _members(run, most))
    if len(front) > _MOST_MEMBERS or len(run.space.columns) > _MOST_COLUMNS:
        yield note("pga export --what front writes every member, with all its parameters.")


def _members(run: Analysis, count: int) -> Html:
    """Build a table of so many members, evenly spaced along the front, and of the compromise."""
    front = run.result.front
    assert front
    compromise = int((front.fitness == run.result.fitness).all(axis=1).argmax())
    members = {*np.linspace(0, len(front) - 1, count).round().astype(int).tolist(), compromise}
    known = dict.fromkeys(name for each in front.outputs or () for name in each)
    outputs = [name for name in known if name not in run.objectives][:_MOST_COLUMNS]

    def row(member: int) -> list[object]:
        values = [tag("b", as_text(value, 5)) for value in front.fitness[member].tolist()]
        others = [front.outputs[member].get(name, math.nan) for name in outputs]
        genes = run.space.cells(run.good_genomes[member])[:_MOST_COLUMNS]
        cells = ("" if each != each else shortened(as_text(each, 5), 80) for each in others + genes)
        remark = badge("compromise", "notable") if member == compromise else ""
        return [tag("span", member, css="note"), *values, *cells, remark]

    headings = ["member", *run.objectives, *outputs, *run.space.columns[:_MOST_COLUMNS], ""]
    return table(map(row, sorted(members)), headings, "numbers")

"""Charts of a run's parameters: which matter, how they act, and how freely they may vary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pga.core.arrays import Floats, Ints
from pga.core.errors import InputError, suggestion
from pga.core.random import Key
from pga.reports.analysis.run import Analysis, Run, analysed
from pga.reports.analysis.scales import Scale
from pga.reports.style import (
    COLOURS,
    FAINT,
    INK,
    RED,
    Axes,
    drawable,
    fit_scale,
    legend,
    literal,
    logarithmic,
    prepared,
)

#: A chart with a row for each parameter has at most so many rows.
MOST_ROWS = 30
# A scatter plot draws at most so many evaluations of each kind, and rasterises more than so many.
MOST_POINTS, _MOST_VECTOR_POINTS = 2000, 150
# The heights, in shares of the Axes, of the rows of evaluations that have no value to draw.
_FAILED_ROW, _UNKNOWN_ROW = 0.97, 0.92


def importance(run: Run, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw which parameters matter, as bars of their total effects (Sobol's indices).

    A total effect is the share of the variance within the bounds that involves the parameter. The
    effects come from a model of the kept evaluations. If that model fails its cross-validation,
    the chart says so and has no bars.

    Parameters
    ----------
    run : Result or path
        The run, or its run file.
    output : str, optional
        The name of an objective or of another output. By default, the first objective.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If the run has kept no evaluations, has no such output, or its space has no parameters.

    Examples
    --------
    >>> import pga
    >>> keep = {"output": "kept.h5", "overwrite": True, "checkpoint": {"keep_evaluations": True}}
    >>> result = pga.minimize(
    ...     lambda x: x[0] + 3 * x[1], [(0, 1)] * 2, algorithm="de", stop={"generations": 1}, **keep
    ... )
    >>> ax = pga.plot.importance("kept.h5")
    >>> [round(float(bar.get_width()), 1) for bar in ax.patches]
    [0.9, 0.1]
    """
    analysis = analysed(run)
    name, found = analysis.quantity(output)[0], analysis.importance(output)
    ax = prepared(ax, f"total effect on {'the logarithm of ' * found.is_logarithmic}{name}")
    ax.grid(visible=False, axis="y")
    if not found.is_supported:
        ax.text(0.5, 0.5, "The evaluations do not support an estimate.", ha="center", color=INK)
        ax.set_yticks([])
        return ax
    scales = sorted(analysis.free_scales, key=lambda each: -found.effects[each.gene])[:MOST_ROWS]
    effects = [found.effects[each.gene] for each in scales]
    bars = ax.barh(range(len(scales)), effects, height=0.65, color=COLOURS[0])
    ax.bar_label(bars, [f"{each:.0%}" for each in effects], padding=3, color=INK, size=8.5)
    ax.margins(x=0.1)
    _name_rows(ax, scales)
    return ax


def parameter(run: Run, name: str, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw an objective against one parameter, with a point for each kept evaluation.

    Infeasible points are grey. Failures are red crosses along the top, and a range in which they
    are concentrated is shaded. Of more than 2,000 points of a kind, evenly spaced ones are drawn.

    Parameters
    ----------
    run : Result or path
        The run, or its run file.
    name : str
        The parameter's name; in a vector, "x0", "x1" and so on.
    output : str, optional
        The name of an objective or of another output. By default, the first objective.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If the run has kept no evaluations, or has no such parameter or output.

    Examples
    --------
    >>> import pga
    >>> keep = {"output": "kept.h5", "overwrite": True, "checkpoint": {"keep_evaluations": True}}
    >>> space = pga.Mixed({"rate": {"low": 1e-5, "high": 1, "log": True}})
    >>> result = pga.minimize(lambda p: p["rate"], space, stop={"generations": 1}, **keep)
    >>> pga.plot.parameter("kept.h5", "rate").get_xscale()
    'log'
    """
    analysis = analysed(run)
    analysis.required_box()
    if name not in (scales := {each.name: each for each in analysis.scales}):
        raise InputError(
            f'the run has no parameter "{name}". {suggestion(str(name), scales)}', "name"
        )
    legend(
        ax := prepared(ax, name, analysis.quantity(output)[0]),
        scatter(analysis, scales[name], output, ax),
    )
    return ax


def scatter(
    analysis: Analysis, scale: Scale, output: str | None, ax: Axes
) -> list[tuple[Any, str]]:
    """Draw what `parameter` does, but for labels and the legend, whose entries are returned."""
    sample, values = analysis.required_sample(), drawable(analysis.quantity(output)[1])
    is_active, has_value = analysis.is_active[:, scale.gene], ~np.isnan(values)
    is_infeasible = ~sample.is_feasible & ~sample.has_failed
    feasible, infeasible, unknown, failed = (
        _thinned(np.flatnonzero(is_active & each))
        for each in (
            sample.is_feasible & has_value,
            is_infeasible & has_value,
            is_infeasible & ~has_value,
            sample.has_failed,
        )
    )
    fit_scale(ax, [values[feasible], values[infeasible]])
    _parameter_axis(ax, scale)
    count = len(feasible) + len(infeasible) + len(unknown) + len(failed)
    dots = {"linestyle": "", "rasterized": count > _MOST_VECTOR_POINTS, "markeredgewidth": 0}
    dots |= {"marker": "o", "markersize": 4 if count < 500 else 3, "alpha": 0.65}
    along_top = dots | {"transform": ax.get_xaxis_transform()}
    crosses = along_top | {"marker": "x", "markeredgewidth": 0.8, "markersize": 4}
    marks = {}
    for label, rows, y, look in (
        ("infeasible", infeasible, values[infeasible], dots | {"color": FAINT}),
        ("infeasible", unknown, np.full(len(unknown), _UNKNOWN_ROW), along_top | {"color": FAINT}),
        ("feasible", feasible, values[feasible], dots | {"color": COLOURS[0]}),
        ("failed", failed, np.full(len(failed), _FAILED_ROW), crosses | {"color": RED}),
    ):
        if len(rows):
            marks[label] = ax.plot(_jittered(scale, sample.genomes[rows, scale.gene]), y, **look)[0]
    if len(best := analysis.best_rows[is_active[analysis.best_rows]]):
        label, shape, size = ("front", "o", 4) if analysis.result.front else ("best", "*", 11)
        look = {"markersize": size, "markeredgecolor": INK, "markeredgewidth": 0.4, "alpha": 1}
        look = dots | look | {"marker": shape, "color": COLOURS[1]}
        marks[label] = ax.plot(
            _jittered(scale, sample.genomes[best, scale.gene]), values[best], **look
        )[0]
    for region in analysis.failure_regions:
        for each in region.conditions:
            if each.scale is scale and not each.choices:
                edges = scale.positions(np.array([each.low, each.high]))
                marks["where it fails"] = ax.axvspan(*edges, color=RED, alpha=0.08, linewidth=0)
    _limit_values(
        ax, values[np.append(feasible, infeasible)], values[best], len(unknown) + len(failed) > 0
    )
    return [(mark, label) for label, mark in marks.items()]


def spread(run: Run, *, ax: Axes | None = None) -> Axes:
    """Draw how widely each parameter varies among the near-best evaluations, or along the front.

    Each row reaches from a parameter's lower bound to its upper. A wide range shows that the
    parameter may be chosen freely. A narrow one shows only that the search found nothing else.

    Near-best means feasible and within 5% of the best value, or within 5% of the way from it to a
    typical first value if that is less. For a best value of practically 0, it is 0.1% of that way.

    Parameters
    ----------
    run : Result or path
        The run, or its run file.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If a run with one objective has kept no evaluations, or the space has no parameters.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize("zdt1", {"size": 3}, algorithm="nsga2", stop={"generations": 5})
    >>> [label.get_text() for label in pga.plot.spread(result).get_yticklabels()]
    ['x0', 'x1', 'x2']
    """
    analysis = analysed(run)
    analysis.required_box()
    genomes, scales = analysis.good_genomes, analysis.free_scales[:MOST_ROWS]
    is_active, design = analysis.active(genomes), analysis.design
    ax = prepared(ax, "position within the bounds")
    ax.grid(visible=False, axis="y")
    marks = {}
    for row, scale in enumerate(scales):
        if not len(genes := np.sort(genomes[is_active[:, scale.gene], scale.gene])):
            continue
        if scale.is_ordered:
            low, first, third, high = scale.shares(np.quantile(genes, [0, 0.25, 0.75, 1]))
            band = {"color": COLOURS[0], "solid_capstyle": "butt", "linewidth": 7}
            marks["all"] = ax.plot([low, high], [row, row], alpha=0.3, **band)[0]
            marks["middle half"] = ax.plot([first, third], [row, row], **band)[0]
            ends = dict.fromkeys(scale.text(gene, 3) for gene in genes[[0, -1]])
            text = " to ".join(ends)
        else:
            taken = np.unique(genes)
            ax.plot(scale.shares(taken), np.full(len(taken), row), "o", color=COLOURS[0])
            text = ", ".join(map(scale.text, taken))
        ax.text(
            1.03, row, literal(text, 24), va="center", size=8.5, transform=ax.get_yaxis_transform()
        )
        if design and design.is_active[scale.gene]:
            share = scale.shares(design.genome[scale.gene])
            mark = {"color": COLOURS[1], "markersize": 13, "markeredgewidth": 2}
            marks["best"] = ax.plot(share, row, "|", **mark)[0]
    ax.set_xlim(-0.02, 1.02)
    ax.set_xticks([0, 0.25, 0.5, 0.75, 1], ["low", "", "", "", "high"])
    _name_rows(ax, scales)
    legend(ax, [(mark, label) for label, mark in marks.items()])
    return ax


def _name_rows(ax: Axes, scales: Sequence[Scale]) -> None:
    ax.set_yticks(range(len(scales)), [literal(each.name, 24) for each in scales])
    ax.set_ylim(len(scales) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def _thinned(rows: Ints) -> Ints:
    return rows[:: -(-len(rows) // MOST_POINTS) or 1]


def _jittered(scale: Scale, genes: Floats) -> Floats:
    """Return the genes' positions. Those of a choice are spread sideways, to be told apart."""
    positions = scale.positions(genes)
    return positions + 0.5 * (Key(0).uniform(len(genes)) - 0.5) if scale.labels else positions


def _parameter_axis(ax: Axes, scale: Scale) -> None:
    """Make the x axis reach over the parameter's bounds, with its choices as ticks."""
    if scale.is_logarithmic:
        logarithmic(ax, "x")
    elif labels := scale.labels:
        step = -(-len(labels) // 12)
        texts = [literal(each, 14) for each in labels[::step]]
        slant = {"rotation": 35, "ha": "right"} if sum(map(len, texts)) > 24 else {}
        ax.set_xticks(range(0, len(labels), step), texts, **slant)
    else:
        ax.locator_params(axis="x", nbins=5, integer=isinstance(scale.value_of(scale.low), int))
    ends = scale.positions(np.array([scale.low, scale.high])) + np.multiply(
        [-0.4, 0.4], bool(scale.labels)
    )
    ax.update_datalim(np.column_stack([ends, ends]), updatey=False)


def _limit_values(ax: Axes, values: Floats, best: Floats, has_top_rows: bool) -> None:
    """Leave far outliers off a linear y axis, and keep room for the rows along the top."""
    low, high = ax.get_ylim()
    if ax.get_yscale() == "linear" and len(values) > 20:
        first, last = np.quantile(values, [0.05, 0.95])
        first, last = np.fmin.reduce(best, initial=first), np.fmax.reduce(best, initial=last)
        reach = 3 * (last - first) or np.inf
        low, high = max(low, first - reach), min(high, last + reach)
    if has_top_rows:
        scale = ax.yaxis.get_transform()
        bottom, top = scale.transform(np.array([low, high]))
        high = scale.inverted().transform(np.array([top + 0.1 * (top - bottom)]))[0]
    ax.set_ylim(low, high)

"""The charts of a run, which `pga.plot` exports and `pga report` puts on its page."""

import math
import os
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from pga.core.arrays import Array
from pga.core.errors import InputError
from pga.reports.curves import Curve, island_curves, overall, sign_in
from pga.reports.graph_layout import graph_layout
from pga.reports.style import COLOURS, FAINT, INK, Axes, drawable, legend, lines, prepared
from pga.results.result import Result, load

ResultLike: TypeAlias = Result | str | os.PathLike[str]
#: One run, or several by their names.
Runs: TypeAlias = ResultLike | Mapping[str, ResultLike]

# Beyond this many marks, a chart rasterises them to keep its SVG small.
_MOST_VECTOR_MARKS = 3000


def convergence(
    runs: Runs,
    by: Literal["evaluations", "seconds", "generations"] = "evaluations",
    *,
    objective: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the best value so far: of each island of one run, or of each of several runs.

    More than ten curves are drawn as their median, quartiles and range.

    Parameters
    ----------
    runs : Result, path, or dict of them
        One run, or several by the names that the legend shows. A path names a run file.
    by : {"evaluations", "seconds", "generations"}
        The quantity on the x axis.
    objective : int
        With several objectives, the one to draw, counted from 0.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If `by` is none of its choices.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize("sphere", pga.Real(-5, 5, size=3), stop={"generations": 20}, seed=1)
    >>> pga.plot.convergence(result, by="generations").get_xlabel()
    'generations'
    """
    if by not in ("evaluations", "seconds", "generations"):
        raise InputError('must be "evaluations", "seconds" or "generations".', "by")
    results = _several(runs)
    first = next(iter(results.values()))
    label = "best value" if first.front is None else f"best of objective {objective}"
    if isinstance(runs, Mapping):
        curves = {name: overall(result, by, objective) for name, result in results.items()}
        return lines(prepared(ax, by, label), curves)
    is_shared = by == "evaluations" and first.islands > 1
    ax = prepared(ax, "evaluations on each island" if is_shared else by, label)
    return lines(ax, _named(island_curves(first, "best", by, objective)), "islands")


def diversity(run: ResultLike, *, ax: Axes | None = None) -> Axes:
    """Draw how much the genomes within each island differ, from 0 to 1, by generation.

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

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize("sphere", pga.Real(-5, 5, size=3), stop={"generations": 20}, seed=1)
    >>> pga.plot.diversity(result).get_ylabel()
    'diversity'
    """
    curves = island_curves(_loaded(run), "diversity", "generations")
    return lines(prepared(ax, "generation", "diversity"), _named(curves), "islands")


def topology(run: ResultLike, *, ax: Axes | None = None) -> Axes:
    """Draw the islands, and the edges along which migrants arrived.

    An edge is wider where more migrants were accepted. An island is darker where its best value
    ended better.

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

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize(
    ...     "sphere",
    ...     pga.Real(-5, 5, size=3),
    ...     islands=4,
    ...     algorithm="de",
    ...     migration={"interval": 5},
    ...     stop={"generations": 20},
    ...     seed=1,
    ... )
    >>> pga.plot.topology(result).figure.savefig("topology.svg")
    """
    result, ax = _loaded(run), prepared(ax)
    flows, count = result.flows, result.islands
    places = graph_layout(count, flows[["source", "island"]].tolist())
    size = min(420, 9000 / count)
    starts, ends = places[flows["source"]], places[flows["island"]]
    shares = flows["accepted"] / max(flows["accepted"].max(initial=0), 1)
    if len(flows) <= 100:
        gap = math.sqrt(size) / 2 + 1
        for start, end, share in zip(starts, ends, shares, strict=True):
            arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.1", "shrinkA": gap}
            look = {"linewidth": 0.5 + 1.8 * share, "color": "#77818c" if share else FAINT}
            ax.annotate("", end, start, arrowprops=arrow | look | {"shrinkB": gap}, zorder=1)
    else:
        from matplotlib.collections import LineCollection

        edges = LineCollection(list(np.stack([starts, ends], axis=1)), linewidths=0.2 + shares)
        alpha = min(0.7, 25 / math.sqrt(len(flows)) if len(flows) < 9999 else 0.03)
        edges.set(
            color="#77818c", alpha=alpha, zorder=1, rasterized=len(flows) > _MOST_VECTOR_MARKS
        )
        ax.add_collection(edges)
    island_ranks = _island_ranks(result)
    shade = {"c": 1 - island_ranks, "cmap": "Blues", "vmin": -0.2, "vmax": 1.1}
    ax.scatter(*places.T, s=size, **shade, edgecolors=INK, linewidths=0.4, zorder=2)
    for island in range(count) if count <= 36 else ():
        colour = "white" if island_ranks[island] < 0.45 else INK
        ax.text(*places[island], str(island), ha="center", va="center", color=colour, size=8)
    ax.margins(0.08)
    return ax


def _island_ranks(result: Result) -> Array:
    """Rank the islands by their final best values, on a scale from 0 (best) to 1 (worst)."""
    values = np.full(result.islands, np.inf)
    finals = [curve.y[-1] for curve in island_curves(result, "best", "generations")]
    values[np.unique(result.history["island"])] = sign_in(result) * np.array(finals)
    ranks = np.unique(values, return_inverse=True)[1]
    return ranks / max(ranks.max(), 1)


def timeline(run: ResultLike, *, until: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw each rank's tasks as bars along the time axis, coloured by generation.

    Speculative tasks are half as high as the others, and wasted ones are also black.

    Parameters
    ----------
    run : Result or path
        The run, or its run file.
    until : float, optional
        Draw only this many seconds from the start. By default, draw all.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If the run was made without `parallel.timeline`.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize(
    ...     "sphere",
    ...     pga.Real(-5, 5, size=3),
    ...     parallel={"timeline": True},
    ...     output="timeline.h5",
    ...     overwrite=True,
    ...     stop={"generations": 20},
    ...     seed=1,
    ... )
    >>> pga.plot.timeline(result).get_ylabel()
    'rank'
    """
    if not len(tasks := _loaded(run).timeline):
        raise InputError("The run has no timeline. Run it with parallel.timeline = true.")
    ax = prepared(ax, "seconds", "rank")
    from matplotlib.collections import PolyCollection
    from matplotlib.patches import Patch

    tasks = tasks[tasks["start"] < (math.inf if until is None else until)]
    is_wasted = tasks["wasted"] > 0
    is_speculative = (tasks["speculative"] > 0) & ~is_wasted
    colours = np.array([c for c in COLOURS if c != "#6f7780"])[tasks["generation"] % 9]
    # Speculative tasks get half the height, which is visible at any size. Hatching would not be.
    half = np.where(is_speculative | is_wasted, 0.2, 0.42)
    x = np.stack([tasks["start"], tasks["start"], tasks["end"], tasks["end"]], axis=1)
    y = tasks["rank"][:, None] + half[:, None] * [-1, 1, 1, -1]
    bars = PolyCollection(
        list(np.stack([x, y], axis=2)), rasterized=len(tasks) > _MOST_VECTOR_MARKS
    )
    edge = 0.4 if len(tasks) <= _MOST_VECTOR_MARKS else 0
    bars.set(facecolor=np.where(is_wasted, INK, colours), edgecolor="white", linewidth=edge)
    ax.add_collection(bars)
    ax.set(xlim=(0, until or x.max(initial=0) or 1), ylim=(y.max(initial=0) + 0.3, -0.7))
    ax.grid(visible=False)
    ax.locator_params(axis="y", integer=True)
    entries: list[tuple[Any, str]] = [(Patch(color=COLOURS[0]), "certain")]
    for rows, colour, name in (
        (is_speculative, COLOURS[0], "speculative, used"),
        (is_wasted, INK, "wasted"),
    ):
        if rows.any():
            entries.append((ax.plot([], [], color=colour, linewidth=3)[0], name))
    legend(ax, entries)
    return ax


def front(runs: Runs, *, ax: Axes | None = None) -> Axes:
    """Draw the front of a run with several objectives, or the fronts of several such runs.

    Two objectives are drawn as points, and so are the three of a single run, with the third as
    colour. More are drawn as parallel coordinates, with a line for each of at most 300 members.

    Parameters
    ----------
    runs : Result, path, or dict of them
        One run, or several by the names that the legend shows. A path names a run file.
    ax : matplotlib.axes.Axes, optional
        The Axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The Axes that were drawn on.

    Raises
    ------
    InputError
        If no run has a front, or the fronts differ in their number of objectives.

    Examples
    --------
    >>> import pga
    >>> result = pga.minimize("zdt1", {"size": 3}, stop={"generations": 20}, seed=1)
    >>> pga.plot.front(result).get_xlabel()
    'objective 0'
    """
    fronts = {
        name: each.front.fitness for name, each in _several(runs).items() if each.front is not None
    }
    if len(counts := {values.shape[1] for values in fronts.values()}) != 1:
        raise InputError("A front needs runs with equally many objectives, and more than one.")
    count, entries = counts.pop(), []
    every = drawable(np.concatenate(list(fronts.values())))
    is_flat = count == 2 or (count == 3 and len(fronts) == 1)
    labels = ("objective 0", "objective 1") if is_flat else ("objective", "share of its range")
    ax = prepared(ax, *labels)
    for number, (name, values) in enumerate(fronts.items()):
        colour, values = COLOURS[number % len(COLOURS)], drawable(values)
        if is_flat:
            shade = {"c": values[:, 2]} if count == 3 else {"color": colour}
            mark = ax.scatter(
                *values.T[:2], s=14, **shade, rasterized=len(values) > _MOST_VECTOR_MARKS
            )
            if count == 3:
                ax.figure.colorbar(mark, ax=ax, label="objective 2")
        elif len(values):
            shares = (values - every.min(axis=0)) / np.maximum(np.ptp(every, axis=0), 1e-300)
            shown = shares[:: -(-len(shares) // 300)].T
            mark = ax.plot(shown, color=colour, alpha=0.35, linewidth=0.7)[0]
            ax.set_xticks(range(count))
        else:
            continue
        entries.append((mark, name))
    legend(ax, entries)
    return ax


def tour(run: ResultLike, *, ax: Axes | None = None) -> Axes:
    """Draw the best tour, through the cities' coordinates in the problem's file.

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
        If the run has no tour, or its problem's file has no coordinates.

    Examples
    --------
    >>> import pga
    >>> import numpy as np
    >>> cities = [[0, 0], [4, 0], [5, 2], [4, 4], [0, 4], [1, 2]]
    >>> np.savetxt("cities.csv", cities, delimiter=",", header="x,y", comments="")
    >>> result = pga.minimize("tsp", file="cities.csv", stop={"generations": 20}, seed=1)
    >>> pga.plot.tour(result).figure.savefig("tour.svg")
    """
    if (result := _loaded(run)).places is None or result.x is None:
        raise InputError("The run has no tour, or its problem's file has no coordinates.")
    ax, path = prepared(ax), result.places[np.append(result.x, result.x[0])]
    dots = {"marker": "o", "markersize": min(4, 35 / math.sqrt(len(path))), "markeredgewidth": 0}
    ax.plot(*path.T, color=COLOURS[0], linewidth=1, markerfacecolor=INK, **dots)
    return ax


def _loaded(run: ResultLike) -> Result:
    return run if isinstance(run, Result) else load(run)


def _several(runs: Runs) -> dict[str, Result]:
    named = runs if isinstance(runs, Mapping) else {"": runs}
    return {str(name): _loaded(run) for name, run in named.items()}


def _named(curves: list[Curve]) -> dict[str, Curve]:
    return {f"island {number}": curve for number, curve in enumerate(curves)}

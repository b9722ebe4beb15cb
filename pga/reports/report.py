"""The HTML report on one run or several. It runs none of the code that the run files name."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pga.core.errors import InputError
from pga.core.formatting import counted, duration
from pga.experiment.experiment import kinds_in
from pga.io.output import check_output, writing
from pga.reports import charts
from pga.reports.findings import findings
from pga.reports.html import Html, chart, columns, folded, page, table, tag
from pga.reports.style import figure_class
from pga.results.formatting import best_text
from pga.results.result import Result, load
from pga.settings.base import leaves

MOST_RUNS = 32
# Longer texts are cut to this many characters.
_LONGEST_GENOME, _LONGEST_SETTING = 50_000, 300
# The timeline shows about this many tasks for each rank, since more could not be told apart.
_TASKS_SHOWN = 150


def write_report(paths: Sequence[Path], output: Path) -> None:
    check_output(output, ".html", ".htm")
    if len(paths) > MOST_RUNS:
        raise InputError(f"A report takes at most {MOST_RUNS} runs. Compare more with pga study.")
    paths = list(dict.fromkeys(paths))
    results = [load(path) for path in paths]
    figure_class()
    runs = dict(zip(_names(paths), results, strict=True))
    if len(runs) == 1:
        text = page(next(iter(runs)), _run_sections(results[0]))
    else:
        each = (folded(name, *_run_sections(result)) for name, result in runs.items())
        text = page(f"{len(runs)} runs", [*_comparison(runs), tag("h2", "Each run"), *each])
    with writing(output) as file:
        file.write(text)


def _names(paths: Sequence[Path]) -> list[str]:
    """Name each run by its path from the folder that all the runs share."""
    whole = [path.absolute() for path in paths]
    folder = os.path.commonpath([path.parent for path in whole])
    return [str(path.relative_to(folder)) for path in whole]


def _run_sections(result: Result) -> Iterator[Html]:
    """Yield the sections of the report on one run."""
    facts = dict(result.summary_rows())
    facts.pop("x", None)
    sentences = findings(result) or ["Nothing in this run calls for a change."]
    yield columns(table(facts.items()), tag("ul", *(tag("li", sentence) for sentence in sentences)))
    if result.error:
        yield tag("pre", result.error)
    if result.x is not None:
        yield from (tag("h2", "Best solution"), _solution(result))
    if len(result.history):
        yield from (tag("h2", "Search"), columns(*_search(result)))
    if len(result.timeline) or result.ranks > result.islands:
        yield from (tag("h2", "Workers"), *_workers(result))
    if result.failed:
        yield from (tag("h2", "Failures"), *_failures(result))
    settings = list(_settings(result).items())
    half = -(-len(settings) // 2)
    yield from (tag("h2", "Settings"), columns(table(settings[:half]), table(settings[half:])))


def _solution(result: Result) -> Html:
    x = result.to_json()["best"]["x"]
    if isinstance(x, dict):
        genome = table(((name, _plain(value)) for name, value in x.items()), ("parameter", "value"))
    else:
        genome = tag("pre", _plain(x, _LONGEST_GENOME))
    if result.front:
        note = tag("div", "The member that is nearest to the ideal point", css="note")
        front = chart("Front", partial(charts.front, result), height=4.2)
        return columns(front, tag("div", note, genome))
    if result.places is not None:
        return columns(chart("Tour", partial(charts.tour, result), height=4.2), tag("div", genome))
    return genome


def _search(result: Result) -> Iterator[Html]:
    if result.front is None:
        yield chart("Convergence", partial(charts.convergence, result), "by evaluations")
        yield chart("Convergence", partial(charts.convergence, result, "seconds"), "by time")
    else:
        for k in range(min(result.front.fitness.shape[1], 4)):
            yield chart(f"Objective {k}", partial(charts.convergence, result, objective=k))
    yield chart("Diversity", partial(charts.diversity, result), "within each island")
    if len(flows := result.flows):
        accepted, arrived = (flows[column].sum() for column in ("accepted", "arrived"))
        note = f"{accepted:,} of {arrived:,} migrants were accepted. Darker islands ended better."
        yield chart("Topology", partial(charts.topology, result), note)


def _workers(result: Result) -> Iterator[Html]:
    shares = f"Useful {result.utilisation:.0%}, wasted {result.waste:.0%}, idle {result.idle:.0%}."
    if not len(tasks := result.timeline):
        yield tag("p", f"{shares} Run with parallel.timeline = true to see when and where.")
        return
    ranks = len(np.unique(tasks["rank"]))
    height = min(1.6 + 0.16 * ranks, 7)
    ends = np.sort(tasks["end"])
    until = ends[_TASKS_SHOWN * ranks] if len(ends) > _TASKS_SHOWN * ranks else None
    note = f"{shares} Each colour is a generation." + (" Only the start is shown." if until else "")
    yield chart("Timeline", partial(charts.timeline, result, until=until), note, height, wide=True)


def _failures(result: Result) -> Iterator[Html]:
    """Yield the counts by cause, and an example of each of the ten most frequent messages."""
    first: dict[tuple[str, str], Any] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for row in result.first_failures:
        kind = row["cause"], row["message"].strip().rpartition("\n")[2][:200]
        first.setdefault(kind, row)
        seen[kind] += 1
    yield table(((cause, f"{n:,}") for cause, n in result.failures.items()), ("cause", "count"))
    for kind, count in seen.most_common(10):
        row = first[kind]
        where = f"first on island {row['island']} in generation {row['generation']}"
        title = f"{kind[1] or kind[0]} ({count:,} of those recorded, {where})"
        yield folded(title, tag("pre", row["message"]))


def _comparison(runs: dict[str, Result]) -> Iterator[Html]:
    """Yield the sections that compare several runs: a table, charts, and differing settings."""
    headings = "run", "status", "best", "algorithm", "evaluations", "time", "utilisation"
    rows = (
        (
            *(name, each.status, best_text(each.to_json()["best"], 8)),
            f"{kinds_in(each.settings['algorithm'])}, {counted(each.islands, 'island')}",
            *(f"{each.evaluations:,}", duration(each.seconds), f"{each.utilisation:.0%}"),
        )
        for name, each in runs.items()
    )
    yield table(rows, headings)
    drawn = [
        chart("Convergence", partial(charts.convergence, runs), "by evaluations"),
        chart("Convergence", partial(charts.convergence, runs, "seconds"), "by time"),
    ]
    if len({each.front.fitness.shape[1] for each in runs.values() if each.front is not None}) == 1:
        drawn.insert(0, chart("Fronts", partial(charts.front, runs)))
    yield from (tag("h2", "Search"), columns(*drawn))
    settings = [_settings(each) for each in runs.values()]
    keys = dict.fromkeys(key for each in settings for key in each)
    values = ([key, *(each.get(key, "") for each in settings)] for key in keys)
    if different := [row for row in values if len(set(row[1:])) > 1]:
        yield from (tag("h2", "Settings that differ"), table(different, ("key", *runs)))


def _settings(result: Result) -> dict[str, str]:
    """Return a run's settings as text, under dotted keys."""
    settings = dict(result.settings)
    if "initial" in settings:
        settings["initial"] = _plain(settings["initial"])  # as one line, whatever the space
    return {key: _plain(value) for key, value in leaves(settings)}


def _plain(value: Any, longest: int = _LONGEST_SETTING) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= longest else f"{text[:longest]} …"

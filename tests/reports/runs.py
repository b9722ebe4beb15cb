"""Small runs for the tests of reports, and ways to read what a report makes of them."""

from html.parser import HTMLParser

import pga
from pga.experiment.experiment import Experiment
from pga.reports.analysis.run import analysed
from pga.reports.findings.registry import findings
from pga.sizing.simulation import simulate_experiment


def islands(output=None, **options):
    defaults = {"islands": 4, "algorithm": pga.DE(population=10), "stop": {"generations": 30}}
    return pga.minimize("rastrigin", {"size": 5}, seed=1, output=output, **defaults | options)


def kept(objective, space, generations=15, **options):
    """Minimise with DE, and keep every evaluation."""
    options = {"algorithm": pga.DE(population=10), "seed": 1} | options
    options |= {"stop": {"generations": generations}, "checkpoint": {"keep_evaluations": True}}
    return pga.minimize(objective, space, **options)


def simulated(mode, output=None):
    experiment = Experiment(
        seed=1,
        problem={"objective": "sphere"},
        space={"size": 3},
        algorithm=pga.GA(population=10),
        parallel={"mode": mode, "timeline": True},
        stop={"generations": 5},
    )
    return simulate_experiment(experiment, 8, output=output)


def new_axes():
    from matplotlib.figure import Figure  # at the top, every process would import it

    return Figure().add_subplot()


def said(run):
    return " ".join(findings(analysed(run)))


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def words(parts):
    """Return the text of a section, with single spaces."""
    return " ".join(Page("".join(parts)).text.split())

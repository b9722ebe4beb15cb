"""The charts of `pga report`, as functions that draw with matplotlib.

Each takes a `Result` or the path of a run file, draws on `ax` or on a new figure, and returns the
Axes. They need the `plot` extra.

Functions
---------
importance
    Which parameters matter.
parameter
    An objective or output against one parameter, with failures and infeasible points marked.
spread
    How widely each parameter varies among the near-best evaluations, or along the front.
residuals
    The residuals of a least-squares fit.
convergence
    The best value so far, of each island or of several runs.
diversity
    How much the genomes within each island differ.
topology
    The islands, and the flow of migrants between them.
timeline
    What each rank evaluated, and when.
front
    The trade-offs that a run with several objectives found.
hypervolume
    How the front's hypervolume grew.
tour
    The best tour of a travelling salesman problem.
network
    The best neural network.

Examples
--------
>>> import pga
>>> result = pga.minimize("sphere", pga.Real(-5, 5, size=3), stop={"generations": 20}, seed=1)
>>> pga.plot.convergence(result).figure.savefig("convergence.svg")
"""

from pga.reports.charts.fit import residuals
from pga.reports.charts.network import network
from pga.reports.charts.parallel import timeline, topology
from pga.reports.charts.parameters import importance, spread
from pga.reports.charts.scatter import parameter
from pga.reports.charts.search import convergence, diversity
from pga.reports.charts.solutions import front, hypervolume, tour

__all__ = [
    "convergence",
    "diversity",
    "front",
    "hypervolume",
    "importance",
    "network",
    "parameter",
    "residuals",
    "spread",
    "timeline",
    "topology",
    "tour",
]

"""The report's charts. Each takes a `Result` or a run file, and returns the Axes it drew on."""

from pga.reports.charts import convergence, diversity, front, timeline, topology, tour

__all__ = ["convergence", "diversity", "front", "timeline", "topology", "tour"]

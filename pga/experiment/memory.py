"""Checking that a node has enough memory for its islands."""

from pga.cluster.placement import Placement
from pga.cluster.process import machine
from pga.core.errors import InputError
from pga.experiment.experiment import Experiment


def memory_needed(experiment: Experiment, placement: Placement, nodes: list[str], rank: int) -> int:
    """Estimate how many bytes the islands on a rank's node need."""
    masters = [master for master in placement.masters if nodes[master] == nodes[rank]]
    needs = [algorithm.memory_needed(experiment.space) for algorithm in experiment.algorithms]
    return sum(needs[i % len(needs)] for master in masters for i in placement.islands_of(master))


def check_memory(experiment: Experiment, placement: Placement, nodes: list[str], rank: int) -> None:
    needed, available = memory_needed(experiment, placement, nodes, rank), machine.memory()
    if needed > available:
        size = max(each.population for each in experiment.algorithms)
        raise InputError(
            f"{size:,} individuals of {experiment.space.width:,} genes "
            f"on each island need about {needed / 2**30:,.1f} GiB on this machine, which has "
            f"{available / 2**30:,.1f}.",
            "algorithm.population",
        )

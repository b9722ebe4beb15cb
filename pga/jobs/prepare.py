"""Checking an experiment or a study before its job script is made, so that typos fail early."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pga.core.errors import InputError, in_file, in_table
from pga.experiment.advice import log_choice, log_notes
from pga.experiment.file import read_experiment
from pga.io.output import named_after
from pga.io.progress_log import log
from pga.jobs.advice import allocation_of, as_launched, job_notes
from pga.jobs.script import job_script
from pga.jobs.settings import JobSettings
from pga.problems.problem import Problem
from pga.settings.paths import locate
from pga.settings.references import file_of
from pga.studies.design import is_study, read_study


def script_for(
    path: Path, output: Path | None, overrides: Sequence[str], options: dict[str, Any]
) -> str:
    """Validate the experiment or study in `path`, log any advice, and return its script."""
    job = JobSettings.from_options(options := options | {"is_study": is_study(path)})
    with in_file(path):
        if job.is_study:
            experiments = [each.experiment for each in read_study(path, overrides).variants]
        else:
            experiments = [read_experiment(path, overrides)]
        for each in experiments:
            allocation = allocation_of(each, 1 if job.is_study else job.ranks)
            _check_files(allocation.experiment.problem)
    options["threads"] = max(each.parallel.threads for each in experiments)
    if gpus := max(each.parallel.gpus or 0 for each in experiments):
        options["gpus"] = gpus
        if not job.nodes and job.scheduler != "local":
            evaluators = job.ranks // experiments[0].parallel.ranks_per_evaluation
            options["nodes"] = _nodes_for(evaluators, gpus)
    job = JobSettings.from_options(options)
    output = output or named_after(path, ".study" if job.is_study else ".h5")
    script = job_script(job, path, output, overrides)
    if not job.is_study:
        allocation = as_launched(allocation, output)
        log_choice(allocation.layout)
        log_notes(job_notes(allocation, job.walltime, [output, named_after(path, ".h5")]))
    return script


def _nodes_for(evaluators: int, gpus: int) -> int:
    """Count the nodes that give each evaluator a GPU. Schedulers grant GPUs node by node."""
    nodes = -(-evaluators // gpus)
    if evaluators % nodes:
        cause = f"is needed, since {evaluators} evaluators do not fill nodes of {gpus} GPUs evenly."
        raise InputError(cause, "--nodes")
    if nodes > 1:
        log.info("Note: With a GPU for each evaluator, the job takes %s nodes. See --nodes.", nodes)
    return nodes


def _check_files(problem: Problem) -> None:
    """Refuse a problem whose files are missing. The objective is not imported."""
    if problem.command:
        with in_table("problem"):
            for path in filter(None, [problem.template, *(problem.files or ())]):
                if not locate(path).exists():
                    raise InputError(f"{locate(path)}: no such file.")
    elif (
        isinstance(problem.objective, str)
        and (file := file_of(problem.objective))
        and not file.exists()
    ):
        raise InputError(f"{file}: no such file.", "problem.objective")

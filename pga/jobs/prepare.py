"""Checking an experiment or a study before its job script is made, so that typos fail early."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pga.core.errors import InputError, in_file, in_table
from pga.experiment.experiment import Experiment
from pga.experiment.file import read_experiment
from pga.experiment.layout import lay_out
from pga.experiment.validation import resolved
from pga.io.output import named_after
from pga.jobs.script import job_script
from pga.jobs.settings import JobSettings
from pga.settings.paths import locate
from pga.settings.references import file_of
from pga.studies.design import is_study, read_study


def script_for(
    path: Path, output: Path | None, overrides: Sequence[str], options: dict[str, Any]
) -> str:
    """Validate the experiment or study in `path`, and return its job script."""
    job = JobSettings.from_options(options := options | {"is_study": is_study(path)})
    with in_file(path):
        if job.is_study:
            experiments = [each.experiment for each in read_study(path, overrides).variants]
        else:
            experiments = [read_experiment(path, overrides)]
        for each in experiments:
            _check_can_start(each, 1 if job.is_study else job.ranks)
    job = JobSettings.from_options(
        options | {"threads": max(e.parallel.threads for e in experiments)}
    )
    output = output or named_after(path, ".study" if job.is_study else ".h5")
    return job_script(job, path, output, overrides)


def _check_can_start(experiment: Experiment, ranks: int) -> None:
    """Refuse an experiment that could not start on `ranks` ranks. The objective is not imported."""
    problem = resolved(experiment, lay_out(experiment, ["node"] * ranks)).problem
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

"""The commands. Each imports what it needs when it runs, so that `pga --help` is quick."""

import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from pga.cli.console import emit, keep_standard_output, reporting, speak
from pga.core.errors import InputError, RunError, in_file
from pga.core.version import VERSION

FILE = click.Path(path_type=Path, readable=False)

experiment_argument = click.argument("experiment", type=FILE)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override one key, as in stop.generations=50. May be repeated.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Print only errors.")


def ranks_option(purpose: str) -> Callable[[Any], Any]:
    return click.option(
        "-n", "--ranks", type=click.IntRange(1, 1_000_000), metavar="N", help=purpose
    )


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION, prog_name="pga")
def main() -> None:
    """Evolutionary optimisation on MPI clusters.

    Exit status: 0 finished, 1 the run failed, 2 bad input and nothing was started.
    """


@main.command()
@experiment_argument
@click.option("-o", "--output", type=FILE, help="The run file. Default: EXPERIMENT with .h5.")
@click.option("--overwrite", is_flag=True, help="Replace the run file if there is one.")
@ranks_option("Start N ranks on this machine, even if it has fewer cores.")
@set_option
@json_option
@quiet_option
@reporting
def run(
    experiment: Path,
    output: Path | None,
    overwrite: bool,
    ranks: int | None,
    overrides: tuple[str, ...],
    as_json: bool,
    quiet: bool,
) -> None:
    """Run an experiment, alone or under mpiexec or srun."""
    from pga.cluster.launch import become_launcher

    become_launcher(ranks, sys.argv[1:])

    from pga.cli.views import result_text
    from pga.cluster.startup import open_world
    from pga.run.execute import execute
    from pga.run.experiment import Experiment
    from pga.run.experiment_file import read_experiment

    output = output or experiment.parent / f"{experiment.stem}.h5"

    def describe() -> Experiment:
        if output.resolve() == experiment.resolve():
            raise InputError(f"{output}: is the experiment itself. Name another file with -o.")
        return read_experiment(experiment, overrides)

    speak(quiet)
    if as_json:
        keep_standard_output()
    with closing(open_world()) as world, in_file(experiment):
        result = execute(describe, world, output, overwrite)
    if world.rank == 0 and (as_json or not (quiet or result.error)):
        emit(result.to_json() if as_json else result_text(result, output))
    if result.error:
        raise world.agreed(RunError(result.error))


@main.command()
@click.argument("run_file", type=FILE)
@json_option
@reporting
def show(run_file: Path, as_json: bool) -> None:
    """Print the summary of a run."""
    from pga.cli.views import result_text
    from pga.run.result import load

    result = load(run_file)
    emit(result.to_json() if as_json else result_text(result, run_file))


@main.command()
@experiment_argument
@ranks_option("Plan for N ranks, without starting them.")
@set_option
@json_option
@quiet_option
@reporting
def check(
    experiment: Path, ranks: int | None, overrides: tuple[str, ...], as_json: bool, quiet: bool
) -> None:
    """Validate an experiment, time one evaluation, and advise."""
    from pga.analysis.checkup import check_experiment
    from pga.cli.views import checkup_text
    from pga.cluster.startup import open_world
    from pga.run.experiment_file import read_experiment

    if as_json:
        keep_standard_output()
    with closing(open_world()) as world, in_file(experiment):
        checkup = check_experiment(lambda: read_experiment(experiment, overrides), world, ranks)
    if world.rank == 0 and (as_json or not quiet):
        emit(checkup.to_json() if as_json else checkup_text(checkup, experiment))


@main.command()
@click.argument("folder", type=FILE, default=".")
@reporting
def init(folder: Path) -> None:
    """Write an experiment and an objective to start from."""
    from shlex import quote

    from pga.run.starter import write_starter

    experiment, objective = write_starter(folder)
    emit(f"Wrote {experiment} and {objective}. Try:\n  pga run {quote(str(experiment))} -n 4")

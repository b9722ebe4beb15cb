"""The environment in which a program runs."""

import json
import os
import sys

import pytest

import pga
from tests.support.ranks import private_network

SHORT = {"algorithm": pga.DE(population=4), "stop": {"generations": 0}, "seed": 1}


def received(tmp_path, value, space=None):
    """Run a program with `value` in a variable, and return what the program saw last."""
    command = ["sh", "-c", f'printf %s "$V" > {tmp_path}/seen; echo 1', "{input}"]
    pga.minimize(command, space or pga.Real(0, 1, 1), environment={"V": value}, **SHORT)
    return (tmp_path / "seen").read_text()


def test_placeholders_are_filled_and_all_other_braces_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("PGA_LOCAL_RANK", "3")
    kept = ["${HOME}", "${rank}", json.dumps({"x": {"seed": 1}}), "{0},{1:2}", "{time} {message}"]
    value = "|".join(["cuda:{local_rank}", "{ranks:02}", *kept])
    assert received(tmp_path, value).split("|") == ["cuda:3", "01", *kept]


def test_a_parameter_may_still_be_named_local_rank(tmp_path):
    space = pga.Mixed({"local_rank": {"low": 7, "high": 8}})
    assert 7 <= float(received(tmp_path, "{local_rank}", space)) <= 8


def test_genes_may_reach_a_program_through_its_environment_alone():
    command, space = ["sh", "-c", "echo $GENE"], pga.Real(0, 1, 1)
    result = pga.minimize(command, space, environment={"GENE": "{x0}"}, **SHORT)
    assert result.fitness == result.x[0]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("{rank}", '{rank} is no placeholder. Did you mean "local_rank"?'),
        ("cuda:{LOCAL-RANK}", '{LOCAL-RANK} is no placeholder. Did you mean "local_rank"?'),
        ("{gpu}", "{gpu} is no placeholder."),
        ("{x3}", "{x3} is beyond the last gene"),
    ],
)
def test_an_unknown_placeholder_is_refused(tmp_path, value, message):
    with pytest.raises(pga.InputError) as refused:
        received(tmp_path, value)
    assert str(refused.value).startswith(f"problem.environment.V: {message}")


@pytest.mark.slow
def test_a_nested_mpiexec_makes_no_job_step(start, write, tmp_path):
    srun = f'#!/bin/bash\ntouch {tmp_path}/step\nuntil [[ $1 = *proxy ]]; do shift; done\nexec "$@"'
    write("bin/srun", srun).chmod(0o755)
    slurm = {
        "PATH": f"{tmp_path}/bin:{os.environ['PATH']}",
        "HYDRA_BOOTSTRAP": "slurm",
        "HYDRA_LAUNCHER_EXTRA_ARGS": "--external-launcher",
        "SLURM_NODEID": "0",
    }
    # Hydra sometimes fails if its processes end before it has passed on its standard input.
    program = "sh", "-c", 'sleep 1; echo "$0"'
    command = [f"{sys.prefix}/bin/mpiexec.hydra", "-iface", "lo", "-n", "2", *program]
    start(*private_network(), *command, env=slurm).wait(60)
    (tmp_path / "step").unlink()  # which shows that mpiexec would call srun
    code = (
        f"import pga; pga.minimize({[*command, '{x}']}, pga.Real(0, 1, 1), "
        "algorithm=pga.DE(population=4), stop={'generations': 0})"
    )
    ran = start(*private_network(), sys.executable, "-c", code, env=slurm).wait()
    assert ran.status == 0, ran.err
    assert not (tmp_path / "step").exists()

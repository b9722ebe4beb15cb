"""Local ranks, GPUs and cores. No GPU is needed: the tests read the variables that name them."""

import os
import sys
from collections import Counter
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.cluster.evaluators import evaluator_variables
from pga.cluster.placement import place

CUDA, ROCR, LOCAL = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "PGA_LOCAL_RANK"
SHORT = {"algorithm": pga.DE(population=5), "stop": {"generations": 1}, "seed": 1}


@pytest.fixture(autouse=True, scope="module")
def _outside_a_job():
    plain = {k: v for k, v in os.environ.items() if "VISIBLE_DEV" not in k and "ZE_AFF" not in k}
    with patch.dict(os.environ, plain, clear=True):
        yield


def dealt(nodes, gpus, ranks_each=1, name=CUDA, **environment):
    """The value of one variable on each rank. `nodes` has a letter for each rank's node."""
    placement = place(1, nodes, None, ranks_each)
    with patch.dict(os.environ, environment):
        return [evaluator_variables(placement, nodes, r, gpus).get(name) for r in range(len(nodes))]


def test_evaluators_are_numbered_on_each_node():
    assert dealt("aaabb", None, name=LOCAL) == list("01201")
    assert dealt("ababab", None, name=LOCAL) == list("001122")
    assert dealt("aaaabb", None, 2, name=LOCAL) == list("001100")
    assert dealt("ab", None) == [None, None]


@pytest.mark.parametrize(
    ("nodes", "gpus", "ranks_each", "granted", "expected"),
    [
        ("aaaaabb", 2, 1, None, "0 1 0 1 0 0 1"),
        ("aaaa", 4, 2, None, "0,2 0,2 1,3 1,3"),
        ("aaa", 4, 1, None, "0 1 2"),
        ("a", 2, 1, None, "0,1"),
        ("aaa", 2, 1, "5, 7", "5 7 5"),
        ("aaa", 2, 1, "GPU-f1,MIG-2c,GPU-9d", "GPU-f1 MIG-2c GPU-f1"),
        ("aaa", 4, 1, "6", "6 6 6"),
    ],
)
def test_gpus_are_dealt_from_those_granted(nodes, gpus, ranks_each, granted, expected):
    environment = {CUDA: granted} if granted else {}
    assert dealt(nodes, gpus, ranks_each, **environment) == expected.split()


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(1, 12), st.integers(1, 8), st.sets(st.integers(0, 15), min_size=1))
def test_no_gpu_is_shared_while_another_is_free(evaluators, gpus, granted):
    devices = list(map(str, granted))
    hands = [each.split(",") for each in dealt("a" * evaluators, gpus, **{CUDA: ",".join(devices)})]
    users = Counter(device for hand in hands for device in hand)
    assert set(users) <= set(devices[:gpus])
    assert len(set(map(len, hands))) == 1
    assert max(users.values()) == -(-evaluators // len(devices[:gpus]))


def test_amds_two_lists_are_not_both_narrowed():
    assert dealt("aa", 2, name=ROCR, **{ROCR: "4,5"}) == ["4", "5"]
    assert dealt("aa", 2, **{ROCR: "4,5"}) == [None, None]
    assert dealt("aa", 2, name=ROCR, **{ROCR: "0,1", CUDA: "0,1"}) == [None, None]


@pytest.mark.parametrize(
    ("environment", "gpu"),
    [
        ({LOCAL: "5"}, "1"),
        ({"PMI_SIZE": "8", "PMI_RANK": "7", "MPI_LOCALRANKID": "2", "SLURM_LOCALID": "0"}, "2"),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "5", "SLURM_LOCALID": "3"}, "3"),
        ({"SLURM_LOCALID": "0", "SLURM_NTASKS": "8"}, "0,1,2,3"),
    ],
)
def test_runs_of_one_process_side_by_side_take_a_gpu_each(environment, gpu):
    assert dealt("a", 4, **environment) == [gpu]


@pytest.mark.parametrize("none", ["", "-1", "NoDevFiles"])
def test_a_job_that_was_granted_no_gpu_is_refused(monkeypatch, none):
    monkeypatch.setenv(CUDA, none)
    with pytest.raises(pga.InputError, match=r"parallel.gpus: is 2, but .* grants this job none"):
        pga.minimize("sphere", {"size": 2}, parallel={"gpus": 2}, **SHORT)


def test_too_few_gpus_earn_a_warning_and_the_environment_is_put_back(monkeypatch, caplog):
    monkeypatch.setenv(CUDA, "3, 4")
    seen = set()

    def loss(x):
        seen.add((os.environ[LOCAL], os.environ[CUDA]))
        return x @ x

    pga.minimize(loss, pga.Real(0, 1, 2), parallel={"gpus": 4}, **SHORT)
    assert seen == {("0", "3,4")}
    assert f"parallel.gpus is 4, but {CUDA} grants only 3,4." in caplog.text
    assert (os.environ[CUDA], os.environ.get(LOCAL)) == ("3, 4", None)


MODEL = """
import os

def own():
    return os.environ["PGA_LOCAL_RANK"], os.environ["CUDA_VISIBLE_DEVICES"]

at_import = own()

def loss(x):
    with open("seen", "a") as file:
        print(*at_import, *own(), file=file)
    return x @ x
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", ["ranks", "isolated workers"])
def test_a_function_has_its_gpu_from_its_import_on(command, start, write, tmp_path, how):
    write("model.py", MODEL)
    write(
        "s.toml",
        """
        problem.objective = "model.py:loss"
        space = {low = 0, high = 1, size = 2}
        algorithm = {kind = "de", population = 5}
        parallel.gpus = 2
        stop.generations = 1
        """,
    )
    if how == "isolated workers":
        code = "import pga; pga.run('s.toml', workers=3, isolate=True)"
        ran = start(sys.executable, "-c", code, env={CUDA: "6,7"}).wait()
    else:
        ran = command("run", "s.toml", "-n", "3", env={CUDA: "6,7"})
    assert ran.status == 0, ran.err
    assert set((tmp_path / "seen").read_text().splitlines()) == {"0 6 0 6", "1 7 1 7", "2 6 2 6"}


@pytest.mark.slow
def test_a_program_of_two_pinned_ranks_has_both_their_cores(script, tmp_path):
    if len(cores := sorted(os.sched_getaffinity(0))[:2]) < 2:
        pytest.skip("there is only one core")
    program = (
        "import os, sys; print(sys.argv[1], os.environ['GPU'], sorted(os.sched_getaffinity(0)), "
        f"file=open({str(tmp_path / 'seen')!r}, 'a')); print(1)"
    )
    ran = script(
        4,
        f"""
        import os, sys, pga
        own = {{{cores}[pga.rank() % 2]}}
        os.sched_setaffinity(0, own)
        pga.minimize(
            [sys.executable, "-S", "-c", {program!r}, "{{local_rank}}", "{{x}}"], pga.Real(0, 1, 2),
            environment={{"GPU": "cuda:{{local_rank}}"}}, parallel={{"ranks_per_evaluation": 2}},
            algorithm=pga.DE(population=4), migration={{"rate": 1}}, stop={{"generations": 1}},
        )
        assert os.sched_getaffinity(0) == own
        """,
    )
    assert ran.status == 0, ran.err
    seen = set((tmp_path / "seen").read_text().splitlines())
    assert seen == {f"0 cuda:0 {cores}", f"1 cuda:1 {cores}"}

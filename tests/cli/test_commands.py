import json

import pytest

import pga

EXPERIMENT = """
seed = 1
islands = 2

[problem]
objective = "rastrigin"

[space]
size = 4

[algorithm]
kind = "es"
population = 5

[migration]
interval = 2

[stop]
generations = 6
"""
NO_MPI = {"MPI4PY_LIBMPI": "/absent/libmpi.so"}


@pytest.fixture
def experiment(write):
    return write("study.toml", EXPERIMENT)


def test_the_files_of_init_check_and_run_as_they_are(cli, tmp_path):
    assert cli("init", "my study").status == 0
    checked = cli("check", "my study/experiment.toml", "-n", "6")
    assert checked.status == 0
    assert "rank 0: island 0; workers 1 to 5" in checked.out
    assert "islands = 1, algorithm.population = 12" in checked.out
    assert "note" not in checked.out
    assert not list(tmp_path.rglob("*.h5"))
    assert "x            [3, 0.5, 4]" in cli("run", "my study/experiment.toml").out
    assert pga.load("my study/experiment.h5").x == pytest.approx([3, 0.5, 4], abs=1e-5)


def test_init_replaces_nothing(cli, write, tmp_path):
    mine = write("objective.py", "mine")
    assert cli("init").status == 2
    assert mine.read_text() == "mine"
    assert not (tmp_path / "experiment.toml").exists()


def test_a_file_and_python_describe_the_same_run(cli, experiment):
    ran = cli("run", experiment, "-o", "out.h5")
    result = pga.minimize(
        "rastrigin",
        pga.Real(-5.12, 5.12, size=4),
        algorithm=pga.ES(population=5),
        islands=2,
        migration=pga.Migration(interval=2),
        stop=pga.Stop(generations=6),
        seed=1,
    )
    assert result.fingerprint in ran.out
    assert cli("show", "out.h5").out == ran.out
    assert cli("show", "out.h5", "--json").json["best"] == result.to_json()["best"]


def test_json_is_alone_on_standard_output_even_if_the_objective_prints(command, write, experiment):
    write(
        "loud.py",
        """
        import ctypes, os
        print("importing")

        def loss(x):
            print("python")
            ctypes.CDLL(None).printf(b"c\\n")
            os.write(1, b"descriptor\\n")
            return x @ x
        """,
    )
    space = "space={low=0, high=1, size=2}"
    ran = command(
        "run", experiment, "--json", "--set=problem.objective=loud.py:loss", "--set", space
    )
    summary = json.loads(ran.out, parse_constant=pytest.fail)
    assert {"importing", "python", "c", "descriptor"} <= set(ran.err.split())
    assert summary.keys() >= {"seed", "ranks", "failed", "fingerprint", "seconds", "utilisation"}
    assert (summary["status"], summary["evaluations"]) == ("finished", 2 * (5 + 6 * 25))
    assert summary["best"]["fitness"] == pytest.approx(sum(x * x for x in summary["best"]["x"]))


def test_a_drawn_seed_is_printed_and_quiet_prints_nothing(cli, write):
    write("study.toml", EXPERIMENT.replace("seed = 1", ""))
    assert cli("run", "study.toml").err.endswith(f"seed {pga.load('study.h5').seed}\n")
    quiet = cli("run", "study.toml", "--overwrite", "--quiet")
    assert (quiet.status, quiet.out, quiet.err) == (0, "", "")


def test_set_takes_toml_values_and_bare_words_and_repeats(cli, experiment):
    changes = [
        "algorithm.kind=ga",
        "algorithm.selection=tournament",
        "algorithm.selection.size=3",
        "stop.generations=1e1",
        "space.low=[-1, -2, -3, -4]",
    ]
    assert cli("run", experiment, *(f"--set={each}" for each in changes)).status == 0
    settings = pga.load("study.h5").settings
    assert settings["algorithm"]["selection"]["size"] == 3
    assert (settings["stop"], settings["space"]["low"]) == ({"generations": 10}, [-1, -2, -3, -4])


def test_paths_count_from_the_experiment_file(cli, write):
    write("far/shift_of_model.py", "SHIFT = 0.25")
    write(
        "far/far_model.py",
        """
        import networkx as nx
        from shift_of_model import SHIFT

        def loss(x):
            return abs(x - SHIFT).sum()

        def graph(islands):
            return nx.path_graph(islands)

        def nudge(x, rng):
            return x + rng.normal(0, 0.01, len(x))
        """,
    )
    write("far/pair.edges", "0 1")
    write("far/study.toml", EXPERIMENT.replace("rastrigin", "far_model.py:loss"))
    common = [
        "space={low=0, high=1, size=1}",
        "algorithm={kind='ga', mutation='far_model.py:nudge'}",
    ]
    for topology in ("pair.edges", "far_model.py:graph", "far_model:graph"):
        changes = [f"--set={each}" for each in (*common, f"migration.topology={topology}")]
        ran = cli("run", "far/study.toml", "--overwrite", *changes)
        assert ran.status == 0, ran.err
        assert pga.load("far/study.h5").x == pytest.approx([0.25], abs=0.01)


def test_running_again_neither_resumes_nor_replaces(cli, experiment, tmp_path):
    cli("run", experiment)
    before = (tmp_path / "study.h5").read_bytes()
    again = cli("run", experiment, "--set", "seed=2")
    assert again.status == 2
    assert "study.h5: exists already" in again.err
    assert (tmp_path / "study.h5").read_bytes() == before
    assert cli("run", experiment, "-o", experiment, "--overwrite").status == 2
    assert experiment.read_text() == EXPERIMENT


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("migration.intervall=5", 'migration.intervall: unknown key. Did you mean "interval"?'),
        ("algorithm.population=many", 'algorithm.population: must be a whole number, not "many".'),
        ("algorithm.population=true", "algorithm.population: must be a whole number, not true."),
        ("algorithm.kind=cma", 'algorithm.kind: unknown choice "cma".'),
        ("migration.emigrants=bset", 'migration.emigrants: unknown choice "bset". Did you mean "b'),
        ("migration.interval=0", "migration.interval: must be at least 1, not 0."),
        ("migration.delay=-1", "migration.delay: must be at least 0, not -1."),
        ("migration.rate=6", "migration.rate: 6 is more than the population, 5."),
        ("migration.rate=1.5", "migration.rate: must be a number of individuals or a share"),
        ("migration.topology=mesh.graphml", "migration.topology: mesh.graphml: no such file."),
        (
            "algorithm={kind='es', population=9, offspring=8, survival='comma'}",
            'algorithm.offspring: with survival = "comma", 8 offspring cannot fill a population',
        ),
        ("space.low=6", "space.low: 6 is above high = 5.12."),
        ("space.high=nan", "space.high: must be a finite number, not nan."),
        ("space={kind='binary', size=3}", 'algorithm.kind: "es" searches real spaces'),
        ("space.size=1e13", "space.size: 10,000,000,000,000 genes need"),
        ("algorithm.population=1e13", "algorithm.population: 10,000,000,000,000 individuals"),
        ("islands=1e9", "islands: must be at most 100,000"),
        ("stop.evaluations=9", "stop.evaluations: 9 is less than the first populations need"),
        ("problem.objective=rastrign", 'problem.objective: "rastrign" is neither'),
        ("stop=5", "stop: must be a table, not 5."),
    ],
)
@pytest.mark.parametrize("verb", ["run", "check"])
def test_bad_settings_give_one_message_and_status_2(
    cli, experiment, tmp_path, verb, change, message
):
    refused = cli(verb, "study.toml", "--set", change)
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    assert refused.err.startswith(f"study.toml: {message}")
    assert list(tmp_path.iterdir()) == [experiment]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "broken.py: no such file."),
        ("def los(x): return 0", 'broken.py has no "loss". Did you mean "los"?'),
        ("def loss(x) return 0", "SyntaxError"),
        ("import absent_package", "No module named 'absent_package'"),
    ],
)
def test_an_objective_that_cannot_be_loaded_is_bad_input(cli, write, source, message):
    write("study.toml", '[problem]\nobjective = "broken.py:loss"\n[space]\nlow = [0]\nhigh = 1')
    if source:
        write("broken.py", source)
    refused = cli("run", "study.toml")
    assert refused.status == 2
    assert message in refused.err


def test_files_that_are_absent_or_not_toml_are_named(cli, write):
    assert cli("run", "absent.toml").err == "absent.toml: no such file.\n"
    assert cli("show", "absent.h5").status == 2
    refused = cli("run", write("study.toml", "[algorithm]\nkind = my own\n").name)
    assert refused.status == 2
    assert "line 2" in refused.err
    assert "quotes" in refused.err


def test_all_of_a_files_faults_come_at_once(cli, write):
    write("study.toml", EXPERIMENT.replace("size", "sise").replace("= 6", "= -6"))
    assert [line.split(": ")[1] for line in cli("run", "study.toml").err.splitlines()] == [
        "space.sise",
        "stop.generations",
    ]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"# Größe\n{text}".encode("cp1252"),
        lambda text: text.upper().encode(),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_run(cli, experiment, save):
    cli("run", experiment, "-o", "clean.h5")
    experiment.write_bytes(save(EXPERIMENT))
    assert cli("run", experiment).status == 0
    assert pga.load("study.h5").fingerprint == pga.load("clean.h5").fingerprint


def test_without_an_mpi_library_one_process_still_runs(command, experiment):
    assert command("run", experiment, "--json", env=NO_MPI).json["status"] == "finished"
    assert command("check", experiment, "--json", env=NO_MPI).json["mpi"] is None
    refused = command("run", experiment, "-n", "2", env=NO_MPI)
    assert refused.status == 2
    assert "pip install mpich" in refused.err


@pytest.mark.parametrize("env", [{"PMI_SIZE": "4"}, {"OMPI_COMM_WORLD_SIZE": "4"}])
def test_a_launcher_mismatch_is_refused_before_anything_is_written(command, experiment, env):
    refused = command("run", experiment, env=env)
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert "The launcher and the library do not match" in refused.err
    assert not experiment.with_suffix(".h5").exists()


def test_a_batch_scripts_task_count_is_no_launcher(command, experiment):
    assert command("run", experiment, "--json", env={"SLURM_NTASKS": "4"}).json["ranks"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run experiment.h5", "is a run file, not an experiment. Use pga resume"),
        ("run objective.py", "is Python, not an experiment."),
        ("resume experiment.toml", "An experiment's run is experiment.h5"),
        ("show .", "is a folder."),
        ("run experiment.toml -o objective.py --overwrite", "is no run file"),
        ("report experiment.h5 -o page.pdf", "only a .html file can be written."),
    ],
)
def test_the_wrong_kind_of_file_is_named_and_left_alone(cli, tmp_path, arguments, message):
    cli("init")
    pga.minimize(
        "sphere", {"size": 2}, algorithm="de", stop={"generations": 0}, output="experiment.h5"
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    refused = cli(*arguments.split())
    assert (refused.status, message in refused.err) == (2, True), refused.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_resuming_a_finished_run_says_how_to_go_on(cli, experiment):
    cli("run", experiment, "-o", "a.h5")
    assert "finished already" in cli("resume", "a.h5").err
    assert "finished already" not in cli("resume", "a.h5", "--set=stop.generations=99").err

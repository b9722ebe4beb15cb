import gc
import sys
from textwrap import dedent

import pytest

from tests.support.ranks import PGA, ROOT, Job, mpiexec

# At Python's default of 700, collecting garbage takes a tenth of the tests' time.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests themselves never become garbage


@pytest.fixture
def write(tmp_path):
    """Write a file into the test's folder."""

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text))
        return path

    return write


@pytest.fixture
def start(tmp_path):
    """Start a command in the test's folder. It is killed with all its children after the test."""
    jobs = []

    def start(*command, env=None):
        jobs.append(Job(command, tmp_path, env))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()
        job.process.wait()


@pytest.fixture
def command(start):
    """Run the pga command in a process of its own."""
    return lambda *arguments, env=None: start(*PGA, *arguments, env=env).wait()


@pytest.fixture
def script(start, write):
    """Run a Python script on real ranks."""
    return lambda ranks, text: start(*mpiexec(ranks), sys.executable, write("s.py", text)).wait()


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the pga command in this process, which is much quicker. `run --json` needs `command`."""
    from click.testing import CliRunner

    from pga.cli.main import main
    from tests.support.ranks import Finished

    monkeypatch.chdir(tmp_path)

    def cli(*arguments):
        outcome = CliRunner().invoke(
            main, [str(each) for each in arguments], catch_exceptions=False
        )
        return Finished(outcome.exit_code, outcome.stdout, outcome.stderr)

    return cli


@pytest.fixture(autouse=True)
def _forget_log_handlers():
    """The command points the log at a stream that is closed once its test is over."""
    import logging

    yield
    log = logging.getLogger("pga")
    log.handlers, log.propagate = [], True
    log.setLevel(logging.NOTSET)


@pytest.fixture(autouse=True)
def _forget_users_modules(tmp_path_factory):
    """Loading an objective imports its file by a plain name, which the next test may use too."""
    folders = str(tmp_path_factory.getbasetemp()), str(ROOT / "examples")
    path, known = sys.path.copy(), set(sys.modules)
    yield
    sys.path[:] = path
    for name in sys.modules.keys() - known:
        if str(getattr(sys.modules[name], "__file__", "")).startswith(folders):
            del sys.modules[name]

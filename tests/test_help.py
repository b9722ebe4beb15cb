"""What help(), pydoc and a notebook's `?` show for the public names."""

import doctest
import inspect
import pydoc
import re
import runpy
import sys

import pytest
from pydantic import Field

import pga
from pga.api import Options
from pga.settings import describe
from tests.support.ranks import ROOT

PUBLIC = {name: getattr(pga, name) for name in pga.__all__ if name != "__version__"}
CHARTS = {f"plot.{name}": getattr(pga.plot, name) for name in pga.plot.__all__}
EVERYTHING = {"pga": pga} | PUBLIC | CHARTS
# Their examples compile kernels that no quick test needs.
SLOW = ("XCS", "ZCS")
CALLABLES = [name for name, value in EVERYTHING.items() if callable(value)]


def shown(value):
    return pydoc.render_doc(value, renderer=pydoc.plaintext)


def explained(value):
    """The names that have an entry with some text in the docstring's NumPy-style sections."""
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    \S", pydoc.getdoc(value), re.MULTILINE)
    return {name for entry in entries for name in entry.split(", ")}


@pytest.mark.parametrize("name", EVERYTHING)
def test_a_public_name_has_a_description_and_an_example(name):
    description, sections = describe.split_docstring(pydoc.getdoc(EVERYTHING[name]))
    assert description
    assert "Examples\n--------\n" in sections and ">>> import pga" in sections


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_explained(name):
    value = EVERYTHING[name]
    if inspect.isclass(value) and issubclass(value, Exception):
        return  # pga raises these, and users only catch them
    arguments = {each for each in inspect.signature(value).parameters if not each.startswith("_")}
    assert arguments - explained(value) == set()


@pytest.mark.parametrize(
    "name", [pytest.param(each, marks=[pytest.mark.slow] * (each in SLOW)) for each in EVERYTHING]
)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value, runner, report = EVERYTHING[name], doctest.DocTestRunner(verbose=False), []
    # A class's methods may have examples too. A module's members have their own turn.
    finder = doctest.DocTestFinder(recurse=inspect.isclass(value))
    for test in finder.find(value, name, globs={"__name__": "example"}):
        runner.run(test, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert not runner.failures, "".join(report)


def test_the_overview_names_every_public_name():
    assert set(PUBLIC) - set(re.findall(r"\w+", pga.__doc__)) == set()


@pytest.mark.parametrize("function", [pga.minimize, pga.maximize])
def test_the_signature_shows_every_keyword(function):
    parameters = inspect.signature(function).parameters
    assert list(parameters) == ["objective", "space", *Options.__annotations__]
    assert (parameters["seed"].default, parameters["on_error"].default) == (None, "auto")


def test_the_keys_in_the_docstring_of_minimize_are_in_step_with_their_class():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    written = script["API"].read_text(encoding="utf-8")
    assert written == script["api_source"](), "run: python docs/make_reference.py"


def test_a_settings_class_shows_its_own_arguments_and_not_pydantics_members():
    assert str(inspect.signature(pga.Real)) == "(low, high, size=None, *, boundary='reflect')"
    assert "population=<automatic>" in str(inspect.signature(pga.CMAES))
    assert "topology='ring', interval=25" in str(inspect.signature(pga.Migration))
    text = shown(pga.DE)
    assert "cr : float ≥ 0, ≤ 1, default 0.9" in text
    assert "model_dump" not in text and "__pydantic" not in text


def test_a_users_algorithm_keeps_its_docstring_and_gets_a_signature():
    class Mine(pga.DE):
        """My own words."""

        steps: list[int] = Field(default_factory=list)

    class Positional(pga.Algorithm):
        step: float

        def __init__(self, scale=2, step=None, *, verbose=False):
            super().__init__(step=scale * step)

    assert (Mine.__doc__, Positional.__doc__) == ("My own words.", None)
    assert "steps=<automatic>" in shown(Mine)
    assert str(inspect.signature(Positional)) == "(scale=2, step=None, *, verbose=False)"
    Mine.__doc__ = "Other words."
    assert pydoc.getdoc(Mine) == Mine().__doc__ == "Other words."


def test_without_the_source_help_still_lists_the_arguments(monkeypatch):
    def no_source(_):
        raise OSError("could not get source code")

    monkeypatch.setattr(inspect, "getsource", no_source)
    monkeypatch.setattr(describe, "meanings", describe.meanings.__wrapped__)
    assert "size : int ≥ 1\n\nExamples" in pga.Binary.__doc__


def test_a_run_does_not_pay_for_help(start):
    program = (
        "import sys, pga;"
        "pga.minimize('sphere', pga.Real(-5, 5, 3), algorithm='de', stop={'generations': 2});"
        "assert 'pga.settings.describe' not in sys.modules"
    )
    ran = start(sys.executable, "-c", program).wait()
    assert ran.status == 0, ran.err

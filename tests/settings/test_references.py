import importlib
import math
import sys

import pytest

from pga.core.errors import InputError
from pga.settings.paths import AnchoredStr
from pga.settings.references import import_reference, is_reference, name_of


@pytest.fixture
def write(tmp_path):
    """Writes a module and gives a reference into it."""

    def write(name, code, function="loss"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(code)
        return AnchoredStr(f"{name}:{function}", tmp_path)

    return write


@pytest.mark.parametrize("text", ["m.py:f", "my runs/m-2.py:f", "a.b:C.f", "../é.py:função"])
def test_files_and_modules_are_references(text):
    assert is_reference(text)


@pytest.mark.parametrize("text", ["sphere", "m.py", "m.py:", ":f", "m.py:1f", "a b:f", 3, None])
def test_other_values_are_not_references(text):
    assert not is_reference(text)


def test_an_installed_function_is_found_by_its_own_name(write):
    assert import_reference(name_of(math.hypot)) is import_reference(math.hypot) is math.hypot


@pytest.mark.parametrize("name", ["model.py", "my runs/model-1.2.py", "~model.py"])
def test_a_file_is_found_beside_the_experiment(write, name):
    assert import_reference(write(name, "def loss(): return 7"))() == 7


def test_a_package_is_found_beside_the_experiment(write, tmp_path):
    write("lab/model.py", "class Model:\n    def loss(): return 7")
    assert import_reference(AnchoredStr("lab.model:Model.loss", tmp_path))() == 7


def test_a_file_runs_once_even_if_its_neighbour_imports_it(write):
    model = write("model.py", "def loss(): ...")
    neighbour = write("neighbour.py", "from model import loss")
    assert import_reference(model) is import_reference(model) is import_reference(neighbour)


def test_files_of_one_name_in_two_folders_stay_apart(write):
    references = [write(f"{n}/model.py", f"def loss(): return {n}") for n in range(3)]
    assert [import_reference(each)() for each in references * 2] == [0, 1, 2] * 2


@pytest.mark.parametrize("is_imported", [True, False])
def test_a_file_does_not_stand_in_for_a_library_of_its_name(write, monkeypatch, is_imported):
    library = importlib.import_module("colorsys")
    if not is_imported:
        monkeypatch.delitem(sys.modules, "colorsys")
    assert import_reference(write("colorsys.py", "def loss(): return 7"))() == 7
    assert importlib.import_module("colorsys").__file__ == library.__file__


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def losses(): ...", 'model.py has no "loss". Did you mean "losses"?'),
        ("", "It defines no function."),
        ("loss = 0.5", "model.py:loss is a float, not a function."),
        ("def loss(:", "SyntaxError"),
        ("import sys; sys.exit(3)", "SystemExit: 3"),
        ("\n1 / 0", 'model.py", line 2'),
    ],
)
def test_a_bad_module_is_explained_without_frames_of_pga(write, code, message):
    with pytest.raises(InputError) as refusal:
        import_reference(write("model.py", code))
    assert message in str(refusal.value)
    assert "references.py" not in str(refusal.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.py: no such file"):
        import_reference(AnchoredStr("gone.py:loss", tmp_path))


def test_a_file_that_failed_loads_once_it_is_mended(write):
    with pytest.raises(InputError):
        import_reference(write("model.py", "1 / 0"))
    assert import_reference(write("model.py", "def loss(): return 7"))() == 7

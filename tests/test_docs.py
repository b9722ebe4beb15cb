import re
import runpy
import sys

import numpy as np
import pytest

from tests.support.ranks import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("[!.]*/*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def prose(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_is_in_step_with_the_settings_classes():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    written = script["PAGE"].read_text(encoding="utf-8")
    assert written == script["page"](), "run: python docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!\w+://)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = prose(ROOT / "README.md")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"(docs/{p.name})" not in readme] == []


def programs():
    """The blocks of Python that make a whole run."""
    for page in sorted(ROOT.glob("docs/*.md")):
        for number, (language, code) in enumerate(CODE_BLOCK.findall(page.read_text("utf-8"))):
            if language == "python" and "import pga" in code and "result = pga.m" in code:
                yield pytest.param(code, id=f"{page.stem}-{number}")


@pytest.mark.parametrize("code", list(programs()))
def test_the_manuals_programs_improve_on_their_first_generation(code, write, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    result = runpy.run_path(str(write("program.py", code)))["result"]
    best = result.history["best"]
    assert result.status == "finished"
    assert result.reason == "target" or np.all(best[-1] < best[0])


def test_the_readmes_example_finds_the_minimum(start, write):
    blocks = CODE_BLOCK.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    (example,) = [code for language, code in blocks if language == "python"]
    ran = start(sys.executable, write("example.py", example)).wait()
    assert ran.status == 0, ran.err
    assert float(ran.out.split()[0]) < 1e-8

import re
import runpy
import sys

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


def test_the_readmes_example_finds_the_minimum(start, write):
    blocks = CODE_BLOCK.findall((ROOT / "README.md").read_text(encoding="utf-8"))
    (example,) = [code for language, code in blocks if language == "python"]
    ran = start(sys.executable, write("example.py", example)).wait()
    assert ran.status == 0, ran.err
    assert float(ran.out.split()[0]) < 1e-8

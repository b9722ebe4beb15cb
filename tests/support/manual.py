"""What a page of the manual tells its reader to do."""

import re

from tests.support.ranks import ROOT

CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
INSTALLING = re.compile(r"make |pip |python3 -m venv|\. \.venv")


def steps(page):
    """Each file to save, with its name, and each command, with None. A file's name is the last
    one in the sentence before it."""
    text = (ROOT / page).read_text(encoding="utf-8")
    for block in CODE_BLOCK.finditer(text):
        language, code = block.groups()
        if language == "sh":
            yield from ((None, line) for line in code.replace("\\\n", "").splitlines())
        elif language:
            yield re.search(r"`([\w./]+)`:\s*$", text[: block.start()])[1], code

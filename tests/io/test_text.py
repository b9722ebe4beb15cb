import codecs
import copy
from pathlib import Path

import pytest

from pga.core.errors import InputError
from pga.io.text import read_text
from pga.settings.paths import AnchoredStr, locate

TEXT = "seed = 1\n# café\n"
MIB = 2**20


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "a.toml").write_bytes(content)
        return read_text(tmp_path / "a.toml", MIB)

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF8, "cp1252"),  # a marked file that an older editor has changed
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_text_reads_the_same_however_it_was_saved(read, mark, encoding, line_end):
    assert read(mark + TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_no_break_spaces_and_the_dos_end_mark_are_harmless(read):
    assert read("seed\xa0= 1\n\x1a".encode()) == "seed = 1\n"


@pytest.mark.parametrize("content", [b"", codecs.BOM_UTF8, codecs.BOM_UTF16_LE])
def test_an_empty_file_is_empty_text(read, content):
    assert read(content) == ""


@pytest.mark.parametrize("content", [b"\x89HDF\r\n\x1a\n\0\0\0", b"\0", bytes(64)])
def test_a_binary_file_is_refused(read, content):
    with pytest.raises(InputError, match=r"a\.toml: is not a text file"):
        read(content)


def test_the_size_limit_is_exact(read):
    assert len(read(b"x" * MIB)) == MIB
    with pytest.raises(InputError, match=r"a\.toml: is larger than the limit of 1 MiB"):
        read(b"x" * (MIB + 1))


@pytest.mark.parametrize(
    ("name", "cause"), [("gone", "no such file"), ("", "cannot be read"), ("a\0b", "no such file")]
)
def test_a_path_that_is_no_file_is_bad_input(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, MIB)


def test_paths_count_from_the_file_they_were_written_in(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    folder = tmp_path / "study"
    assert locate("ring.txt") == Path("ring.txt")
    assert locate(AnchoredStr("ring.txt", folder)) == folder / "ring.txt"
    assert locate(copy.deepcopy(AnchoredStr("ring.txt", folder))) == folder / "ring.txt"
    assert locate(AnchoredStr(str(tmp_path / "ring.txt"), folder)) == tmp_path / "ring.txt"
    assert locate(AnchoredStr("~/ring.txt", folder)) == tmp_path / "home/ring.txt"


def test_a_tilde_that_names_no_user_is_part_of_the_file_name(tmp_path):
    assert locate(AnchoredStr("~ring.txt", tmp_path)) == tmp_path / "~ring.txt"

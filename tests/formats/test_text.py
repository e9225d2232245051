import pytest

from apci.engine.errors import InputError
from apci.formats.text import decode_text

TEXT = "age,name\n65,Zoë £5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_and_line_ending(tmp_path, encoding, ending):
    path = tmp_path / "file.csv"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert decode_text(path) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"x" * 101, "larger than the limit"), (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "is not text")],
)
def test_refusals(tmp_path, content, message):
    path = tmp_path / "file.csv"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        decode_text(path, max_bytes=100)


def test_a_folder_or_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        decode_text(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        decode_text(tmp_path / "absent")


def test_lines_saved_by_different_programs_each_keep_their_letters(tmp_path):
    path = tmp_path / "file.csv"
    path.write_bytes(TEXT.encode() + TEXT.encode("cp1252"))
    assert decode_text(path) == TEXT * 2

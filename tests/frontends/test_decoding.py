import pytest

from hessbound import limits
from hessbound.errors import HessboundError, LimitError, ParseError
from hessbound.frontends.decoding import decode, read_text

TEXT = "größe² × 2\n– x\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"],
)
def test_encodings(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("x\n+ Число".encode("cp1251"), "line 2: the encoding is not clear"),
        ("x² + y²".encode("cp850"), "line 1: the encoding is not clear"),
        ("x + y".encode("utf-16")[:-1], "byte 10: this is not valid UTF-16"),
        (b"a long line\nand one\0 more", "line 2: a zero byte"),
        ("note\ncafé ".encode() + b"\xff", "line 2: the encoding is not clear"),
        ("α × β".encode() + b" \xd7 2", "line 1: the encoding is not clear"),
    ],
)
def test_unclear_bytes(data, cause):
    with pytest.raises(ParseError, match=cause):
        decode(data, "f")


def test_a_comment_may_be_in_any_code_page():
    assert decode("x # Число".encode("cp1251"), "f").startswith("x # ")


def test_unreadable_paths(tmp_path, monkeypatch):
    for path, cause in ((tmp_path, "directory"), (tmp_path / "a", "no such file"), ("a\0", "cannot be read")):
        with pytest.raises(HessboundError, match=cause):
            read_text(path)
    (tmp_path / "a").write_text("x + y")
    monkeypatch.setattr(limits, "FILE_SIZE", 4)
    with pytest.raises(LimitError):
        read_text(tmp_path / "a")

import os

import pytest

from phasewright import FileError
from phasewright._util.files import MEGABYTE, as_path, decode, read_bytes

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "out.json").write_bytes(b"old")
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_as_people_save_it(encoding, end):
    assert decode(f'phase = "90°"{end}# µs{end}'.encode(encoding)) == 'phase = "90°"\n# µs\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("text", ["1 2°\n3 4°\n", "“x” – 1…\n", "1e2\t(-3dB,-45°)\n" * 500], ids=range(3))
def test_numbers_and_signs_are_not_taken_for_another_script(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("content", "encoding", "words"),
    [
        (b"RIFF\0\0\1WAVE", None, "binary"),
        (b"\xff", "utf-8", "not valid utf-8"),
        (b"a", "klingon", "not known"),
        (b"a", "utf\0", "not known"),
        (b"a", 8, "not known"),
    ],
)
def test_what_is_not_text_is_refused(content, encoding, words):
    with pytest.raises(FileError, match=words):
        decode(content, encoding)


@pytest.mark.parametrize("value", [None, 3, "", "a\0b", b"a", pytest.param("\ud800", marks=posix, id="surrogate")])
def test_what_is_no_path_is_refused(value):
    with pytest.raises(FileError, match="give the name of a file"):
        as_path(value)


def test_reading_stops_at_the_limit(old):
    old.write_bytes(bytes(MEGABYTE + 1))
    assert len(read_bytes(old, MEGABYTE + 1)) == MEGABYTE + 1
    with pytest.raises(FileError, match="over the limit of 1 MB"):
        read_bytes(old, MEGABYTE)

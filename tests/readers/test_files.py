import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import skrf

from phasewright._dsp import Response
from phasewright._readers import MAX_BYTES, as_response, read_response
from phasewright._util.errors import DesignWarning, FileError, SpecError

REAL_FILES = Path(__file__).parents[3] / "shared" / "measurements"


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the instruments' own files are not beside this checkout")
def test_real_files():
    for name, expected in json.loads((REAL_FILES / "expected.json").read_text()).items():
        response = read_response(REAL_FILES / name)
        assert response.fs == expected.get("fs")
        if response.fs:
            continue
        assert (response.f.size, response.has_phase) == (expected["points"], expected["has_phase"])
        assert response.f[[0, -1]] == pytest.approx([expected["first_hz"], expected["last_hz"]])
        for f, gain, phase in expected["samples"]:
            value = 10 ** (gain / 20) * np.exp(1j * np.radians(phase or 0))
            assert response.h[np.abs(response.f - f).argmin()] == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (b"PK\x03\x04\x14\0", "workbook"),
        (gzip.compress(b"20 1\n30 2\n", mtime=0), "compressed"),
        (b"PIR\0\1\1", "ARTA"),
        (b"\n" * 5_000_001 + b"1", "limit of 5,000,000 lines"),
        (b"20 1\n" + b"1 " * 60_000, "line 2 is over the limit of 100,000 characters"),
    ],
    ids=range(8),
)
def test_files_that_hold_no_measurement(read, content, message):
    with pytest.raises(FileError, match=f"measured.txt: .*{message}"):
        read(content)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the bench, 4 May"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    head = [[None, "Amplifier"], [], [None, "Frequency\n(kHz)", "Gain (dB)", "Phase (°)"]]
    rows = [[None, 0.1, 0, 0], [None, 1, "-20", -90], [None, 10, -40, 180]]
    response = read_response(workbook(tmp_path / "bode.xlsx", Left=head + rows))
    np.testing.assert_allclose([response.f, response.h], [[100, 1e3, 1e4], [1, -0.1j, -0.01]], atol=1e-12)
    both = workbook(tmp_path / "both.xlsx", Left=head + rows, Right=head + rows[:2])
    assert read_response(both, channel="right").f.size == 2
    with pytest.warns(DesignWarning, match=r"'Left', 'Right' hold numbers\. Took 'Left'"):
        assert read_response(both) == response
    with pytest.raises(FileError, match=r"line 5, 'Gain \(dB\)': the value is missing"):
        read_response(workbook(both, Left=[*head, rows[0], [None, 1, "=A1", -90], rows[2]]))


def test_bad_paths(tmp_path):
    for path in (tmp_path / "absent.frd", tmp_path, None):
        with pytest.raises(FileError):
            read_response(path)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_BYTES + 1)
    with pytest.raises(FileError, match="limit of 256 MB"):
        read_response(tmp_path / "huge.csv")


@pytest.mark.parametrize("protocol", [0, 5])
def test_a_pickle_is_not_loaded(read, tmp_path, protocol):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "loaded",)

    with pytest.raises(FileError):
        read(pickle.dumps(Marker(), protocol), "network.s2p")
    assert not (tmp_path / "loaded").exists()


def test_as_response(saved):
    response = Response([1, 2], [1j, 1j])
    network = skrf.Network(f=[1, 2], f_unit="Hz", s=np.tile([[0, 1j], [2, 0]], (2, 1, 1)))
    assert as_response(response, parameter=None) is response
    assert as_response(network, parameter="S12") == response
    assert as_response(str(saved("1 0 1\n2 0 1\n")), columns="Hz,re,im") == response
    with pytest.raises(SpecError, match="does not apply to a Response"):
        as_response(response, channel=1)
    with pytest.raises(SpecError, match="is not a measurement"):
        as_response([1, 2])

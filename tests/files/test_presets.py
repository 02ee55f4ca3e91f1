"""Filter lists, against the analog prototypes of their shapes."""

import numpy as np
import pytest
from device_filters import FS, example
from scipy import signal

import phasewright as pw
from phasewright._files.coefficients import read_coefficients
from phasewright._readers import Doubt

F = np.geomspace(20, 20000, 60)
A = 10 ** (6 / 40)
PEAK = "Filter: ON PK Fc 1000 Hz Gain 6 dB Q 2\n"


@pytest.fixture
def response(tmp_path):
    def of(text, f=F, doubt="", fs=FS, **options):
        (tmp_path / "eq.txt").write_text(text, "utf-8")
        given = read_coefficients(tmp_path / "eq.txt", fs=fs, **options)
        doubts = " ".join(one for one in given.remarks if isinstance(one, Doubt))
        assert doubt in doubts if doubt else not doubts
        return signal.sosfreqz(given.filter, f, fs=FS)[1]

    return of


def s_at(frequency):
    return 1j * np.tan(np.pi * F / FS) / np.tan(np.pi * frequency / FS)


def peak(s=None):
    s = s_at(1000) if s is None else s
    return (s**2 + s * A / 2 + 1) / (s**2 + s / (2 * A) + 1)


def low_shelf(s, q):
    return A * (s**2 + A**0.5 / q * s + A) / (A * s**2 + A**0.5 / q * s + 1)


S = s_at(1000)
SHAPES = {
    "PK Fc 1000 Hz Gain 6 dB Q 2": peak(),
    "PEQ  Fc  1,0 kHz  Gain  +6,0 dB  Q 2,000": peak(),
    "Modal Fc 1\u00a0000 Hz Gain 6 dB Q 2 T60 target 300 ms": peak(),
    "LP Fc 1000 Hz": 1 / (S**2 + 2**0.5 * S + 1),
    "LPQ Fc 1000 Hz Q 2": 1 / (S**2 + S / 2 + 1),
    "HP Q Fc 1000 Hz Q 2": S**2 / (S**2 + S / 2 + 1),
    "LP1 Fc 1000 Hz": 1 / (S + 1),
    "HP1 Fc 1000 Hz": S / (S + 1),
    "BP Fc 1000 Hz Q 2": S / 2 / (S**2 + S / 2 + 1),
    "NO Fc 1000 Hz": (S**2 + 1) / (S**2 + S / 30 + 1),
    "Notch Q Fc 1000 Hz Q 2": (S**2 + 1) / (S**2 + S / 2 + 1),
    "All pass Fc 1000 Hz Q 2": (S**2 - S / 2 + 1) / (S**2 + S / 2 + 1),
    "LSC Fc 1000 Hz Gain 6 dB Q 0.6": low_shelf(S, 0.6),
    "LS Q Fc 1000 Hz Gain 6 dB Q 0.6": low_shelf(S, 0.6),
    "HSC 12 dB Fc 1000 Hz Gain 6 dB": low_shelf(1 / S, 0.5**0.5),
    "LS Fc 1000 Hz Gain 6 dB": low_shelf(S, ((A + 1 / A) / 9 + 2) ** -0.5),
    "LS 6dB Fc 1000 Hz Gain 6 dB": (s_at(1000 * A) + A) / (s_at(1000 * A) + 1 / A),
    "HS 12dB Fc 1000 Hz Gain 6 dB": low_shelf(1 / s_at(1000 / A**0.5), 0.5**0.5),
    "HS Fc 1000 Hz Gain 6 dB Q 0.7071067811865": low_shelf(1 / s_at(1000 / A**0.5), 0.5**0.5),
    "IIR Order 1 Coefficients 0 1 2 -1": signal.freqz([0, 1], [2, -1], F, fs=FS)[1],
    "IIR Order 3 Coefficients 1 2 3 1 2 -1 0.5 0.1": signal.freqz([1, 2, 3, 1], [2, -1, 0.5, 0.1], F, fs=FS)[1],
}


@pytest.mark.parametrize("line", SHAPES)
def test_each_shape(response, line):
    assert response(f"Filter  1: ON  {line}") == pytest.approx(SHAPES[line], abs=1e-9)


def test_a_bandwidth_lies_between_the_points_of_half_the_gain(response):
    found = response("Filter: ON PK Fc 200 Hz Gain 6 dB BW Oct 2", f=[100, 200, 400])
    assert 20 * np.log10(abs(found)) == pytest.approx([3, 6, 3], abs=0.002)


@pytest.mark.parametrize(
    "text",
    [
        f"# Mine\nDevice: all\nPreamp: -15 dB\n{PEAK}Filter 2: OFF PK Fc 50 Hz Gain 9 dB Q 1\nPreamp: -5,0 dB # more",
        f"Filter Settings file\n\nRoom EQ V5.31\nDated: 4.5.2025 10:52:53\nNotes:cut 3 dB\nEqualiser: Generic\n"
        f"Left ON axis\n{PEAK}Filter  2: ON  None\nPreamp: -20 dB",
        "Preamp: -20 dB\nGeneric\nNumber\tEnabled\tControl\tType\tFrequency(Hz)\tGain(dB)\tQ\tBandwidth(Hz)\n"
        "1\tTrue\tAuto\tPK\t1000\t6.0\t2.00\t500\n2\tFalse\tAuto\tPK\t50\t9\t1\t50\n3\tTrue\tAuto\tNone\t",
        f"If: sampleRate == 48000\n{PEAK}Else:\nPreamp: -200 dB\nEndIf:\n"
        f"If: sampleRate == 44100\n{PEAK}Else:\nPreamp: -20 dB\nEndIf:",
        f"Channel: R\nPreamp: -20 dB\n{PEAK}",
    ],
)
def test_whole_files(response, text):
    assert response(text) == pytest.approx(peak() / 10)


def test_channels(response):
    text = f"Preamp: -20 dB\nChannel: L C\n{PEAK}Channel: 2\n{PEAK}{PEAK}Channel: all\n{PEAK}"
    for channel, count in (("l", 2), ("3", 2), ("R", 3)):
        assert response(text, channel=channel) == pytest.approx(peak() ** count / 10)
    with pytest.raises(pw.FileError, match=r"channels C, L, R\. Choose"):
        response(text)


def test_doubts(response):
    assert response(PEAK.replace("1000", "1.000"), doubt="read as 1000 Hz") == pytest.approx(peak())
    assert response("Equaliser: DCX2496\n" + PEAK, doubt="'DCX2496' may shape") == pytest.approx(peak())
    with pytest.raises(pw.FileError, match="Give the spec an fs"):
        response(PEAK, fs=2)


@pytest.mark.parametrize(
    "line",
    [
        *(PEAK.replace(*pair) for pair in [("1000", "1O00"), ("1000", "30000"), ("PK", "PX"), (" Q 2", ""), (":", "")]),
        *(PEAK.replace(*pair) for pair in [("Filter", "Filtr"), ("Gain 6 dB ", ""), ("Q 2", "Q 0"), ("2", "2 Q 3")]),
        *("Preamp: -6 d", "Preamp -6 dB", "Pramp: -6 dB", "Chanel: L", "Channel: left", "Filter: ON LS Fc 90 Hz"),
        *("Include: other.txt", "Convolution: room.wav", "Copy: L=R", "Delay: 3 ms", "If: sampleRate == 44100"),
        *("Filter: ON LP Fc 90 Hz Gain 3 dB", "Filter: ON LS 0 dB Fc 90 Hz Gain 3 dB", "2 True Auto LP 90"),
    ],
)
def test_a_typo_or_a_command_that_is_not_run_is_refused(response, line):
    with pytest.raises(pw.FileError, match="line 2, "):
        response(PEAK + line)


def test_our_own_lists_read_back(response, tmp_path):
    example("iir").save(tmp_path / "own", "apo")
    assert response((tmp_path / "own").read_text()) == pytest.approx(example("iir").response(F))
    design = pw.equalize(pw.Response(F, 1 + 1 / (1 + F / 300)), (50, 1e4), fs=FS, biquads=2)
    for format in ("apo", "rew"):
        design.save(tmp_path / "own", format)
        found = response((tmp_path / "own").read_text())
        assert found / abs(found).max() == pytest.approx(design.response(F) / abs(design.response(F)).max())
        assert 0.9 < abs(found).max() <= 1

"""The tables here are simulated: each has the shape of a maker's export, around one made-up response."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phasewright._readers import read_response
from phasewright._util.errors import DesignWarning, FileError

F = np.array([20.0, 62.5, 250.0, 1000.0, 4000.5, 16000.0])
DB = np.array([-12.5, -3.25, 0.0, 1.5, -2.75, -20.125])
DEG = np.array([150.5, 80.25, 10.0, -35.5, -120.75, 171.0])
GAIN = 10 ** (DB / 20)
H = GAIN * np.exp(1j * np.radians(DEG))


def rows(pattern, order=range(6)):
    values = {"f": F, "khz": F / 1e3, "mhz": F / 1e6, "w": 2 * np.pi * F, "db": DB, "loss": -DB, "lin": GAIN}
    values |= {"deg": DEG, "rad": np.radians(DEG), "re": H.real, "im": H.imag, "other": DB - 7}
    return "".join(pattern.format(i=i + 1, **{name: v[i] for name, v in values.items()}) + "\n" for i in order)


def check(response, h=H):
    assert_allclose(response.f, F, rtol=1e-9)
    assert_allclose(response.h, h, rtol=1e-6)
    assert response.has_phase == np.iscomplexobj(h)


CLEAN = "Frequency (Hz),Gain (dB),Phase (°)\n" + rows("{f},{db},{deg}")
SPACED = rows("{f} {db} {deg}")
SPICE_PAGE = "Index   frequency       vdb(out)        vp(out)\n" + "-" * 60 + "\n"
LTSPICE = rows("{f:e}\t({db:e}dB,{deg:e}°)")
CUT_IN_A_NUMBER = "".join(f"{f}.00000 {-f / 7:.5f}\n" for f in range(1, 50))[:-3]
TWO_CHANNELS = "Frequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg),CH4 Amplitude(dB),CH4 Phase(Deg)\n"

WITH_PHASE = {
    "REW": "* Dated: 3 May 2025 10:00\n* Start Frequency: 20.000 Hz\n*\n* Freq(Hz) SPL(dB) Phase(degrees)\n" + SPACED,
    "REW with commas": "* Freq(Hz), SPL(dB), Phase(degrees)\n" + rows("{f}, {db}, {deg}"),
    "FRD": rows("{f}\t{db}\t{deg}"),
    "FRD, indented and padded": rows("\t{f}\t\t{db}\t\t{deg}\t"),
    "ARTA": "* Gate = 5,021 ms\nFreq (Hz)  Magn (dB)  Phase (deg)\n" + SPACED,
    "ARTA, single spaces": "Freq (Hz) Magn (dB) Phase (deg)\n" + SPACED,
    "CLIO": "Freq[Hz]     dBSPL  Phase[Deg]\n" + rows("  {f:9} {db:9} {deg:9}"),
    "CLIO with distortion": "Freq[Hz] CHB[dBSPL] Phase[Deg] THD[%]\n" + rows("{f} {db} {deg} 0.3"),
    "VituixCAD": "Freq(Hz)\tSPL(dB)\tPhase(deg)\n" + rows("{f}\t{db}\t{deg}"),
    "MLSSA": '"Transfer Function Mag - dB SPL/volts"\n "Hz"  "Mag (dB)"  "deg"\n' + rows("{f}, {db}, {deg}"),
    "Smaart": "Main left\nFrequency (Hz)\tMagnitude (dB)\tPhase (degrees)\tCoherence\n" + rows("{f}\t{db}\t{deg}\t0.9"),
    "Smaart, blanked": "Frequency (Hz)\tMagnitude (dB)\tPhase (degrees)\tCoherence\n2.9\t*\t*\t*\n"
    + rows("{f}\t{db}\t{deg}\t0.9"),
    "Open Sound Meter": rows("{f} {db} {deg} 0.9{i}"),
    "Open Sound Meter, text": "Created with Open Sound Meter\n\n0\t*\t*\t0\n" + rows("{f}\t{db}\t{deg}\t1"),
    "per volt": '"Frequency [Hz]"\t"[mm/V]"\t"Phase [deg]"\n' + rows("{f}\t{lin}\t{deg}"),
    "per newton": "Frequency (Hz),H1 ((m/s²)/N),Phase (deg),Coh\n" + rows("{f},{lin},{deg},0.9"),
    "LTspice": "Freq.\tV(out)\n" + LTSPICE,
    "LTspice, one step": "Freq.\tV(out)/V(in)\nStep Information: R=1K  (Step: 3/3)\n" + LTSPICE,
    "LTspice, Cartesian": "Freq.\tV(n002)\n" + rows("{f:e}\t{re:.9e},{im:.9e}"),
    "LTspice, linear": "Freq.\tV(out)\n" + rows("{f:e}\t({lin:.9e},{deg:e}°)"),
    "TINA": "*Frequency \tVF1-abs (dB)\tVF1-phase (deg)\n" + rows("{f:g}\t{db:g}\t{deg:g}").replace(".", ","),
    "ngspice, two pages": "No. of Data Rows : 6\n"
    + "\f\n".join(SPICE_PAGE + rows("{i}\t{f:e}\t{db:e}\t{rad:.9e}\t", part) for part in (range(4), range(4, 6))),
    "ngspice, complex": "Index   frequency       v(out)\n-----\n" + rows("{i}\t{f:e}\t{re:.9e},\t{im:.9e}\t"),
    "ngspice, wrdata": " frequency v(out) v(out)\n" + rows(" {f:e} {re:.9e} {im:.9e}"),
    "PSpice": "Frequency , DB(V(OUT)) , P(V(OUT))\n" + rows("{f} , {db} , {deg}"),
    "PSpice's listing": " FREQ VDB(OUT) VP(OUT)\n\n" + SPACED,
    "Ansys": '"Freq [MHz]","mag(S(Out,In)) []","ang_deg(S(Out,In)) [deg]"\n' + rows("{mhz},{lin},{deg}"),
    "minus in brackets": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "minus behind": re.sub(r"-([\d.]+)", r"\1-", rows("{f};{db} dB;{deg}")).replace(".", ","),
    "cells marked as text": rows("'{f},'{db},'{deg}"),
    "Qucs": '"acfrequency";"r out.v";"i out.v"\n' + rows("{f};{re};{im}"),
    "camel case": "PhaseRad,GainLinear,FreqkHz\n" + rows("{rad},{lin},{khz}"),
    "Keysight scope": "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n" + rows("{i},{f},0.2,{db},{deg}"),
    "Keysight PNA": "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n"
    + rows("{f},{other},9,{db},{deg}")
    + "END\n",
    "Keysight PNA, linear": "Freq(Hz),S21(MAG),S21(DEG)\n" + rows("{f},{lin},{deg}"),
    "Rohde & Schwarz scope": "Sample,Frequency in Hz,Gain in dB,Phase in °,Amplitude in Vpp\n"
    + rows("{i},{f:E},{db:E},{deg:E},1.0E+00"),
    "Rohde & Schwarz analyser": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;re:Trc2_S21;im:Trc2_S21;\n"
    + rows("{f};0.1;0.2;{re};{im};"),
    "Rohde & Schwarz, dB": "freq[Hz];db:Trc1_S21;ang:Trc1_S21;\n" + rows("{f};{db};{deg};"),
    "Rigol": "RIGOL Bode Data\nPara Set\nStartFreq,20\nStopFreq,16000\nFreq(Hz),Gain(dB),Phase\n"
    + rows("{f},{db},{deg}"),
    "Siglent": "Sweep Line,501\nAmplitude Axis Range,-40dB,0dB\nBode Data\nNumber of Points,6\n"
    "Frequency(Hz),CH3 Amplitude(dB),CH3 Phase(Deg)\n" + rows("{f},{db},{deg}"),
    "WaveForms": "#Digilent WaveForms Network Analyzer - Bode\n#Start: 20 Hz\n\n"
    "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)\n"
    + rows("{f},0.01,{db},{deg}"),
    "WaveForms, ratio": "Frequency (Hz),Channel 2 Magnitude (X),Channel 2 Phase (°)\n" + rows("{f},{lin},{deg}"),
    "Bode 100": 'Frequency (Hz);"Trace 1: Gain: Real ";"Trace 1: Gain: Imaginary ";Trace 1: Gain: Magnitude (dB);'
    '"Trace 2: Gain: Real ";"Trace 2: Gain: Imaginary ";Trace 2: Gain: Phase (°)\n'
    + rows("{f};{re};{im};{db};{re};{im};{deg}").replace(".", ","),
    "Moku": "% Moku:Go Analyzer\n% Frequency (Hz), Channel 1 Magnitude (dBm), Channel 1 Phase (deg)\n"
    + rows("{f:e}, {db:e}, {deg:e}"),
    "LibreVNA": "Frequency,S11_Real,S11_Imag,S21_Real,S21_Imag\n" + rows("{f},0.5,0.1,{re},{im}"),
    "phase in a table of its own": "Frequency (Hz),S21 Log Mag(dB)\n"
    + rows("{f},{db}")
    + "END\n\nFrequency (Hz),S21 Phase(°)\n"
    + rows("{f},{deg}"),
    "kHz and radians": "f/kHz;|H| linear;arg [rad]\n" + rows("{khz};{lin};{rad}"),
    "MHz in snake case": "freq_mhz,gain_db,phase_deg\n" + rows("{mhz},{db},{deg}"),
    "angular frequency": "ω (rad/s),Magnitude (dB),Phase (deg)\n" + rows("{w},{db},{deg}"),
    "German": "Frequenz [Hz];Betrag [dB];Phase [Grad]\n" + rows("{f};{db};{deg}").replace(".", ","),
    "Chinese": "频率（Hz）,增益（dB）,相位（°）\n" + rows("{f},{db},{deg}"),
    "a loss": "Frequency (MHz),Insertion Loss (dB),Phase (deg)\n" + rows("{mhz},{loss},{deg}"),
    "a row of units": "Frequency,Gain,Phase\nkHz,dB,rad\n" + rows("{khz},{db},{rad}"),
    "a row of units in brackets": "Frequency,Out,Phase\n[kHz],[dB],\n" + rows("{khz},{db},{deg}"),
    "units in cells": "Frequency (kHz),Gain,Phase\n" + rows("{khz} kHz,{db} dB,{deg}°"),
    "units in cells, spaced": rows("{khz} kHz {db} dB {deg} deg"),
    "reversed columns": "Phase (deg),Gain (dB),Frequency (Hz)\n" + rows("{deg},{db},{f}"),
    "columns of text": "Unit,Frequency (Hz),Gain (dB),Phase (deg),Note\n" + rows("left A,{f},{db},{deg},ok"),
    "a time stamp": "Time,Frequency (Hz),Gain (dB),Phase (deg)\n" + rows("10:00:0{i},{f},{db},{deg}"),
    "quoted decimal commas": '"f (Hz)","dB","deg"\n' + rows('"{f}","{db}","{deg}"').replace(".", ","),
    "thousands with points": rows("{f:,};{db};{deg}").translate(str.maketrans(".,", ",.")),
    "thousands with spaces": rows("{f:,};{db};{deg}").replace(",", "\u202f"),
    "decimal commas and spaces": SPACED.replace(".", ","),
    "typographic minus": CLEAN.replace("-", "−"),
    "titles": "2025-03-04 amplifier 2\nFrequency response data\n\n" + SPACED,
    "a title of three words": "Measured frequency response\n" + rows("{f},{db},{deg}"),
    "a setting of three words": "* Frequency step: linear\n" + SPACED,
    "numbered channels": "Frequency Hz,Channel 2 dB,Channel 2 deg\n" + rows("{f},{db},{deg}"),
    "a count first": "6\n" + SPACED,
    "a spreadsheet's padding": "sep=,\nBench test,,,\n,,,\n" + CLEAN.replace("\n", ",\n") + ",,,\n",
    "blank rows and comments": SPACED.replace("\n", " # checked\n\n; next\n"),
    "falling": rows("{f} {db} {deg}", range(5, -1, -1)),
    "a repeated row": rows("{f} {db} {deg}", [0, 1, 2, 2, 3, 4, 5]),
    "upper case": CLEAN.upper(),
}
GAIN_ONLY = {
    "UMIK": '"Sens Factor =-1.25dB, SERNO: 7000001"\n"Auto-generated 90-degree calibration file"\n' + rows("{f}\t{db}"),
    "Dayton": "*1000Hz\t-38.5\n\n" + rows("{f}\t{db}"),
    "a sensitivity line": "Sensitivity -38.5\n" + rows("{f} {db}"),
    "AutoEq": "frequency,raw,smoothed,error,error_smoothed,equalization,target\n" + rows("{f},{db},1,2,3,4,5"),
    "Audio Precision": "RMS Level,\nCh1,\nX,Y\nHz,dBSPL\n" + rows("{f},{db}"),
    "Klippel": '"On Axis"\n"Frequency [Hz]"\t"Sound Pressure Level [dB]  /  [\t2.83\tV at \t1\tm]"\n'
    + rows("{f:,}\t{db}"),
    "Keysight ENA": '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    + rows("{f:+E}, {db:+E}, +0.000E+000"),
    "the unit in a setting": "! DATA Freq,S21\n! FREQ UNIT MHz\nBEGIN\n" + rows("{mhz},{db}") + "END\n",
    "Audacity": "Frequency (Hz)\tLevel (dB)\n" + rows("{f}\t{db}"),
    "volts": "Frequency (Hz),Output (Vrms)\n" + rows("{f},{lin}"),
    "phase of zeros": rows("{f} {db} 0.0"),
    "another parameter's phase": "Hz,S21 (dB),S11 (deg)\n" + rows("{f},{db},{deg}"),
    "empty phase": "Hz,dB,deg\n" + rows("{f},{db},"),
}


@pytest.mark.parametrize("kind", WITH_PHASE)
def test_tables_with_phase(read, kind):
    check(read(WITH_PHASE[kind])[0])


@pytest.mark.parametrize("kind", GAIN_ONLY)
def test_tables_of_gain_alone_need_no_warning(saved, kind):
    check(read_response(saved(GAIN_ONLY[kind])), GAIN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1", "mac-roman"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    check(read(CLEAN.replace("\n", line_end).encode(encoding))[0])


@pytest.mark.parametrize("sign", ["¡", "∞", "Â°", "Ã‚Â°", "ø", "░", "ｰ", "掳", "Ёу", "�", "?", ""])
def test_a_mangled_degree_sign(read, sign):
    check(read(WITH_PHASE["LTspice"].replace("°", sign))[0])
    check(read(rows("{f} Hz;{db} dB;{deg}" + (sign or "°")))[0])


@pytest.mark.parametrize(
    ("header", "unit", "is_sure"),
    [
        ("FREQ VDB(OUT) VP(OUT)", "deg", True),
        ("frequency vdb(out) vp(out)", "rad", True),
        ("Frequency VDB(OUT) VP(OUT)", "deg", False),
        ("freq vdb(out) vp(out)", "rad", False),
    ],
)
def test_a_small_phase_from_a_simulator(saved, recwarn, header, unit, is_sure):
    response = read_response(saved(f"{header}\n" + rows("{f} {db} {rad}")))
    assert np.angle(response.h, deg=unit == "deg") == pytest.approx(np.radians(DEG))
    assert bool(recwarn) != is_sure


def test_a_named_encoding(read):
    text = "Частота (kHz);Усиление (dB);Фаза (°)\n" + rows("{khz};{db};{deg}")
    check(read(text.encode("cp866"), encoding="cp866")[0])


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        (SPACED, "read as Hz, dB and degrees"),
        (GAIN_ONLY["phase of zeros"], "0 in every row"),
        (WITH_PHASE["Rigol"], "'Phase' names no unit, and was read as degrees"),
        (WITH_PHASE["ngspice, two pages"], "read as radians"),
        (WITH_PHASE["WaveForms"], "Took 'Channel 2 Magnitude (dB)'"),
        (WITH_PHASE["a loss"], "sign was turned"),
    ],
)
def test_assumptions_are_told(read, text, remark):
    assert remark in read(text)[1]


@pytest.mark.parametrize("text", [CLEAN, WITH_PHASE["Bode 100"], WITH_PHASE["Keysight scope"]])
def test_a_full_header_leaves_nothing_to_remark(read, text):
    assert read(text)[1] == ""


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows("{f} {re} {im}"), "radians or an imaginary part"),
        (rows("{f} {lin}"), "may be a linear gain"),
        ("20 6.5 30\n50 31 -8\n200 7.2 -20\n", "or an impedance"),
        (rows("{f} {db} {deg}", [0, 1, 3, 2, 4, 5]), "250.0' in line 4 is out of order"),
        (SPACED + "16000.0 -21 170\n", "averaged"),
        ("Number of Points,9\n" + CLEAN, "announces 9 points, but 6 follow"),
        (CLEAN + "1x,2y,3z\n", "Line 8, '1x,2y,3z', is not a row"),
        ("1,000\t-3\n2,000\t4\n", "not as thousands"),
        ("Hz,dB,Winkel\n" + rows("{f},{db},{deg}"), "'Winkel' is not named as a phase"),
        ("Hz,Vin (V),Vout (V)\n" + rows("{f},1,{lin}"), "Took 'Vout"),
        ("".join(f"{n},{1 - 0.9**n}\n" for n in range(50)), "may be a waveform"),
        (CLEAN + "END\n1x,2y,3z\n", "Line 9, '1x,2y,3z'"),
        ("20 1 2\n" + "Hz dB deg\n" + SPACED, "Line 1, '20 1 2'"),
        ("Hz dB deg\n10\n" + SPACED, "Line 2, '10'"),
        (CUT_IN_A_NUMBER, "Line 49: the file seems cut short"),
    ],
)
def test_doubts_warn(saved, text, warning):
    with pytest.warns(DesignWarning, match=warning):
        read_response(saved(text))


def test_the_order_of_frequencies_tells_thousands_from_decimals(read):
    assert list(read("500;3\n1.000;4\n2.000;5\n")[0].f) == [500, 1000, 2000]
    assert list(read("500\t3\n1,000\t4\n2,000\t5\n")[0].f) == [500, 1000, 2000]


def test_minus_infinity_in_decibels_is_a_zero(read):
    assert read("0 -inf 0\n" + SPACED)[0].h[0] == 0


SIDE_BY_SIDE = (
    "RMS Level,,,\nLeft,,Right,\nX,Y,X,Y\nHz,dBSPL,Hz,dBSPL\n" + rows("{f},{other},{f},{db}") + "20000,-30,,\n"
)
STEPS = "Freq.\tV(out)\nStep Information: R=1K\n" + rows("{f}\t({other}dB,9°)") + "Step Information: R=2K\n" + LTSPICE


@pytest.mark.parametrize(
    ("text", "channels", "h"),
    [
        (TWO_CHANNELS + rows("{f},{other},9,{db},{deg}"), [4, "4", "ch4", "CH 4"], H),
        (SIDE_BY_SIDE, [2, "right"], GAIN),
        (STEPS, [2, "R=2K"], H),
        ("Freq.\tV(a)\tV(b)\n" + rows("{f}\t(1dB,9°)\t({db}dB,{deg}°)"), [2, "V(b)"], H),
        ("Freq.\tV(a)\tV(b)\n" + rows("{f}\t1.0,0.5\t{re},{im}"), [2, "V(b)"], H),
        (
            '"On-Axis"\t\t"10°"\n' + '"Frequency [Hz]"\t"SPL [dB]"\t' * 2 + "\n" + rows("{f}\t3\t{f}\t{db}"),
            ["10°"],
            GAIN,
        ),
        ("* Freq(Hz) SPL(dB)\n" + rows("{f} {other}") + "* Freq(Hz) SPL(dB)\n" + rows("{f} {db}"), [2], GAIN),
    ],
)
def test_one_of_several_curves(saved, text, channels, h):
    path = saved(text)
    with pytest.warns(DesignWarning, match="has 2 curves.*option channel"):
        assert not np.allclose(abs(read_response(path).h[:6]), GAIN)
    for channel in channels:
        check(read_response(path, channel=channel), h)
    with pytest.raises(FileError, match="channel = 7 is not in the file"):
        read_response(path, channel=7)


def test_parameter_chooses_among_named_columns(read):
    assert_allclose(read(WITH_PHASE["LibreVNA"], parameter="s11")[0].h, 0.5 + 0.1j)
    with pytest.raises(FileError, match=r"S22 is not in the file.*S11_Real"):
        read(WITH_PHASE["LibreVNA"], parameter="S22")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (rows("{i} {mhz} {re} {im} 5"), "skip,MHz,re,im"),
        (rows("{rad};{lin};{khz}"), ["RAD", "linear", "khz"]),
        ("Frequency (GHz),a,b\n" + rows("{f},{db},{deg}"), "Hz dB deg"),
        ("Time,a,b\n" + rows("{f},{db},{deg}"), "Hz, dB, deg"),
    ],
)
def test_columns_overrides_all_guesses(read, text, columns):
    response, remarks = read(text, columns=columns)
    check(response)
    assert remarks == ""


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("Hz,decibel", "'decibel' is not known"),
        ("Hz,re", "name one frequency"),
        ("Hz,dB,deg,skip", "names 4 columns"),
        (3, "one word for each column"),
    ],
)
def test_bad_columns(read, columns, message):
    with pytest.raises(FileError, match=message):
        read(SPACED, columns=columns)


@pytest.mark.parametrize("cell", ["NaN", "inf", "n/a", "#DIV/0!", "about 5", "(5.5", "-5.5-", "1_0", "1.2.3", ""])
@pytest.mark.parametrize("line", [2, 4, 7])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_bad_cell_is_never_skipped(read, cell, line, place):
    table = [row.split(",") for row in CLEAN.splitlines()]
    table[line - 1][place] = cell
    with pytest.raises(FileError, match=rf"measured.txt: line {line}\b") as caught:
        read("\n".join(map(",".join, table)))
    assert cell in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPACED.replace("0.0 10.0", "10.0"), "line 3: '250.0 10.0' has 2 cells"),
        (CLEAN.replace("62.5", "62,5"), "line 3: .* has 4 cells"),
        (CLEAN.replace(".", ","), "3 names, but line 2.* has 6 cells"),
        (SPACED.replace("250.0 0.0 10.0", "overload"), "line 3: 'overload' is not a row"),
        (rows("{f} {db}").replace("-12.5", "n/a"), "line 1, 'column 2': 'n/a'"),
        ("Hz,dB\n" + rows("{f},{db}").replace("20.0", "about 20"), "line 2"),
        (SPACED[:-10], "line 6.*cut short"),
        ("Hz dB\n" + CUT_IN_A_NUMBER, "line 50: the file seems cut short"),
        ("Number of Points,9\n" + CLEAN[:-2], "announces 9 points"),
        (rows("{i} {f} {db} {deg}"), "numbers in 4 of its cells, and no line names them.*option columns"),
        (rows("{i} {f} {db}"), "'1000.0' cannot be a gain in dB"),
        (rows("{deg} {db} {f}"), "may not be the frequency"),
        ("Frequency in kHz against gain and phase\n" + SPACED, "line 1 mentions 'khz'"),
        ("Frequency in MHz\nBench 2\nBy day\n" + SPACED, "line 1 mentions 'mhz'"),
        ("Frequency,Gain\n" + rows("{f},{lin}"), "may be dB or linear"),
        ("Frequency,Gain (dB),Phase\n" + rows("{f},{db},{rad}"), "may be degrees or radians"),
        ("Frequency,Left,Right\n" + rows("{f},{db},{db}"), "do not say which column is the gain"),
        ("Frequency (kHz),dB\n" + rows("{khz},{db}").replace("0.25,", "250 Hz,"), "line 4: '250 Hz' has a unit"),
        ("* Freq(Hz) Z(Ohms) Phase(degrees)\n" + rows("{f} {lin} {deg}"), "an impedance"),
        ("Frequency (Hz);Trace 1: Impedance: Magnitude (Ω);Phase (°)\n" + rows("{f};{lin};{deg}"), "an impedance"),
        ("Time (s),CH1 (V)\n" + rows("{khz},{re}"), "waveform over time"),
        ("Second,Volt\n" + rows("{khz},{re}"), "waveform over time"),
        ("".join(f"{n}e-9,{1 - 0.9**n}\n" for n in range(50)), "seems to be a waveform"),
        ("".join(f"{n / 50},{1 - 0.9**n}\n" for n in range(50)), "seems to be a waveform"),
        ("Hz,dB\n20,6\n50,4,5\n100,3,5\n200,1,5\n", "2 names, but line 3"),
        ("Hz,dB\n500,-1.5\n1,000,-3.5\n10,000,-20.5\n", "2 names, but line 3"),
        (CLEAN.replace("10.0", "10.0,5x"), "line 4"),
        (rows("{f} {db}") + rows("{f} {other}"), "one sweep at a time"),
        (rows("{db}"), "no line holds a frequency and a level"),
        (CLEAN.splitlines()[0], "no line holds"),
        ("20 3\n", "line 1 is the only row"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)


def test_a_zma_file_is_an_impedance(read):
    with pytest.raises(FileError, match="an impedance"):
        read(rows("{f} {lin} {deg}"), "woofer.ZMA")


@settings(derandomize=True, max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from([*WITH_PHASE.values(), *GAIN_ONLY.values(), STEPS, SIDE_BY_SIDE]), st.data())
def test_a_damaged_table_is_read_or_refused(read, text, data):
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.text('\n\t ,;."-#(e90', max_size=4))
    try:
        response, _ = read(text[:start] + patch + text[start + data.draw(st.integers(0, 40)) :])
    except FileError as error:
        response = error
    assert "measured.txt: " in str(response) or np.isfinite(response.h).all()


def test_a_lag_is_a_falling_phase_and_omega_is_in_radians(read):
    response, remarks = read("omega,Gain (dB),Phase lag (deg)\n" + rows("{w},{db},{deg}"))
    assert_allclose(response.f, F)
    assert_allclose(response.h, H.conj())
    assert "sign was turned" in remarks


def test_an_input_level_that_is_not_divided_out_gets_a_warning(saved):
    with pytest.warns(DesignWarning, match="not divided by 'Vin"):
        read_response(saved("f (Hz),Vin (V),Vout (V),Phase (deg)\n" + rows("{f},{i},{lin},{deg}")))

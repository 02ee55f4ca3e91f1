"""The command, the report and the picture."""

import inspect
import json
import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import phasewright as pw
from phasewright._app.cli import _parser, main
from phasewright._app.cli.equalize import keywords

SPEAKER = ["--band", "200Hz:16kHz", "--fs", "48000", "--numtaps", "512"]


def test_the_command_writes_what_the_function_gives(examples, tmp_path, capsys):
    path, picture = tmp_path / "out.json", tmp_path / "out.png"
    assert main(["equalize", str(examples / "loudspeaker.frd"), *SPEAKER, "-o", str(path), "--plot", str(picture)]) == 0
    design = pw.equalize(examples / "loudspeaker.frd", (200, 16000), fs=48000, numtaps=512)
    assert pw.load(path) == design
    assert str(design) in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_every_keyword_has_a_flag():
    names = list(inspect.signature(pw.equalize).parameters)[1:]
    flags = [word for name in names for word in (f"--{name.replace('_', '-')}", name)]
    assert keywords(_parser().parse_args(["equalize", "file", *flags])) == {name: name for name in names}


def test_bad_input_writes_nothing(examples, tmp_path, capsys):
    arguments = [str(examples / "loudspeaker.frd"), *SPEAKER, "--band", "5:1000", "-o", str(tmp_path / "out.json")]
    assert main(["equalize", *arguments]) == 2
    assert "loudspeaker.frd: the band, 5 Hz to 1 kHz, reaches outside" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_missed_tolerance_gives_status_1(examples, capsys):
    arguments = [str(examples / "loudspeaker.frd"), *SPEAKER, "--phase-tolerance", "0.001deg"]
    assert main(["equalize", *arguments]) == 1
    assert re.search(r"phase +±0.001 deg \S+ rad\) +±[\d.]+ deg .* MISSED", capsys.readouterr().out)


def test_an_input_is_not_overwritten(examples, tmp_path):
    (target := tmp_path / "target.csv").write_text("20,0\n20000,0\n")
    assert (
        main(["equalize", str(examples / "loudspeaker.frd"), *SPEAKER, "--target", str(target), "-o", str(target)]) == 2
    )
    assert target.read_text() == "20,0\n20000,0\n"


def test_the_file_as_a_spreadsheet_saves_it_gives_the_same_taps(examples, tmp_path):
    rows = (examples / "loudspeaker.frd").read_text().splitlines()[:1:-1]
    text = "\r\n".join(["Lautsprecher", "", "FREQUENCY (Hz);Gain (dB);Phase (°)", *rows]).replace(".", ",")
    (path := tmp_path / "saved.csv").write_bytes(re.sub(r"(?<=\d) ", ";", text).encode("utf-16"))
    clean, saved = (
        pw.equalize(one, (200, 16000), fs=48000, numtaps=512) for one in (examples / "loudspeaker.frd", path)
    )
    np.testing.assert_array_equal(saved.b, clean.b)


def test_the_report_gives_true_figures_and_every_choice(speaker, judge):
    band = speaker.f[[160, 460]]
    design = pw.equalize(speaker, band, fs=48000, numtaps=512)
    report, result = str(design), judge(design, speaker, band)
    before, after = map(float, re.search(r"\n  gain +([\d.]+) dB +([\d.]+) dB", report).groups())
    assert before == pytest.approx(np.ptp(20 * np.log10(np.abs(speaker.h[160:461]))), abs=0.01)
    assert after == pytest.approx(np.ptp(result.gain), rel=0.1)
    assert 0 <= float(re.search(r"cut the level by ([\d.]+) dB", report)[1]) - result.own_gain().max() + 0.005 < 0.11
    taps = np.abs(design.b)
    assert f"lasts {taps.argmax() - np.argmax(taps > 1e-3 * taps.max())} samples" in report
    assert re.findall(r"\n  (\w+) .* auto: ", report) == [
        "correct",
        "smoothing",
        "level",
        "latency",
        "phase_offset",
        "outside",
    ]


def test_the_readers_assumptions_reach_the_report(examples):
    design = pw.equalize(examples / "bandpass.s2p", (1922e6, 1978e6), fs=122.88e6, center=1950e6, numtaps=15)
    assert "bandpass.s2p: Took S21" in str(design)


def test_a_saved_room_is_small_and_reports_and_draws_the_same(room, tmp_path):
    design = pw.equalize(room, (200, 10000), numtaps=2048)
    design.save(path := tmp_path / "room.json")
    assert path.stat().st_size < 300_000
    loaded = pw.load(path)
    assert str(loaded) == str(design)
    gain, own, _, impulse, *_ = loaded.plot(Figure()).axes
    assert gain.get_xscale() == own.get_xscale() == "log"
    assert "unsmoothed" in gain.get_legend_handles_labels()[1]
    np.testing.assert_allclose(10 ** (impulse.lines[0].get_ydata()[:9] / 20), np.abs(design.b[:9] / design.b[0]))


def test_a_radio_picture_has_a_linear_axis_at_radio_frequencies(bandpass):
    design = pw.equalize(bandpass, (1922e6, 1978e6), fs=122.88e6, center=1950e6, numtaps=15)
    gain = design.plot(Figure()).axes[0]
    assert (gain.get_xscale(), gain.get_xlabel()) == ("linear", "Frequency (MHz)")
    x, after = gain.lines[1].get_data()
    assert np.ptp(after[(x >= 1922) & (x <= 1978)]) < 0.1


def test_an_all_pass_picture_shows_the_delay(examples):
    design = pw.equalize(examples / "crossover.frd", (100, 2000), fs=48000, order=4, delay_tolerance="1 ms")
    delay = design.plot(Figure()).axes[0]
    before, after = (np.ptp(line.get_ydata()) for line in delay.lines[:2])
    assert after < before / 3
    assert [set(line.get_ydata()) for line in delay.lines[2:]] == [{-48}, {48}]
    delay.figure.draw_without_rendering()
    (time,) = delay.child_axes
    assert (time.get_ylabel(), time.get_ylim()) == ("ms", pytest.approx(np.divide(delay.get_ylim(), 48)))


@pytest.mark.parametrize("display", [{}, {"reasons": 5, "unsmoothed": {"f": "x"}, "logarithmic": "yes"}])
def test_an_edited_display_does_not_break_the_report_or_the_picture(speaker, tmp_path, display):
    pw.equalize(speaker, (1000, 16000), fs=48000, numtaps=64).save(path := tmp_path / "out.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"display": display}))
    assert "Ripple in the band" in str(pw.load(path))
    assert len(pw.load(path).plot(Figure()).axes) == 4


def test_the_picture_shows_the_tolerances_around_the_result(bandpass):
    design = pw.equalize(
        bandpass,
        (1922e6, 1978e6),
        fs=122.88e6,
        center=1950e6,
        numtaps=7,
        gain_tolerance="0.1 dB",
        phase_tolerance="1 deg",
    )
    gain, _, phase, _ = design.plot(Figure()).axes
    for axes, width in ((gain, 0.2), (phase, 2)):
        (x, after), (_, lower), (_, upper) = (line.get_data() for line in axes.lines[1:])
        assert upper - lower == pytest.approx(width)
        assert (
            lower.max() < after[(x >= 1922) & (x <= 1978)].min() < after[(x >= 1922) & (x <= 1978)].max() < upper.min()
        )

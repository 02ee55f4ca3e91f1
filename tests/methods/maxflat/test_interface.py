"""Arguments, spec files, the report, the picture, and calls from several threads."""

import decimal
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import phasewright as pw
from phasewright._filters.maxflat.sectors import least_lead, vertex_cutoff

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("maxflat-*.toml"))


def degrees(zeros, low, high):
    return {"nyquist_zeros": zeros, "delay_flatness": low, "gain_flatness": high}


def panels(design):
    return {axes.get_title("left"): axes for axes in design.plot(Figure()).axes}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "numtaps and cutoff are missing"),
        ({"numtaps": 13, "delay": 4}, "cutoff is missing"),
        ({"nyquist_zeros": 3, "gain_flatness": 2}, "delay_flatness is missing"),
        ({"numtaps": 13, **degrees(6, 3, 3)}, "numtaps and nyquist_zeros belong to two forms"),
        ({"cutoff": 0.5, "gain_flatness": 3}, "cutoff and gain_flatness belong to two forms"),
        (degrees(3, 4, 3), "delay_flatness = 4 is above gain_flatness = 3"),
        (degrees(0, 1, 3), "nyquist_zeros = 0: use a whole number from 1"),
        (degrees(3, -1, 3), "delay_flatness = -1"),
        (degrees(3, 1, 2.5), "gain_flatness = 2.5"),
        (degrees(100, 70, 86), "257 taps, over the limit of 256"),
        ({**degrees(3, 1, 11), "delay": 4}, "is 10. Lower it, or leave out the delay"),
        ({"numtaps": 257, "cutoff": 0.5}, "numtaps = 257: use a whole number from 4 to 256"),
        ({"numtaps": "auto", "cutoff": 0.5}, "numtaps = 'auto'"),
        ({"numtaps": 13, "cutoff": "3 kHz"}, "or set fs"),
        ({"numtaps": 13, "cutoff": 24000, "fs": 48000}, "fs/2 = 24000 Hz"),
        ({"numtaps": 13, "cutoff": float("nan")}, "cutoff = nan"),
        ({"numtaps": 13, "cutoff": 0.5, "delay": "1 ms"}, "is a time, but fs is not given"),
        ({"numtaps": 13, "cutoff": 0.5, "delay": "auto"}, "give samples or a time"),
        ({"numtaps": 13, "cutoff": 0.5, "delay": -1}, "allow a delay from"),
        ({"numtaps": 13, "cutoff": 0.5, "fs": 0}, "fs = 0"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.maxflat(**options)


@pytest.mark.parametrize(("flatness", "message"), [((3, 1, 11), "is 10"), ((3, 30, 41), "is 40"), ((3, 2, 1), "above")])
def test_listing_has_its_limits(flatness, message):
    with pytest.raises(pw.SpecError, match=message):
        pw.maxflat_solutions(**degrees(*flatness))


def test_a_spec_file_with_units_equals_the_call_in_plain_numbers(tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text('fs = "48 kHz"\ndelay = "0.25 ms"\n[filter]\ntype = "maxflat"\nnumtaps = 31\ncutoff = "9 kHz"\n')
    design = pw.run(path)
    assert design == pw.maxflat(31, cutoff=9000, delay=12, fs=48000)
    assert design.b.tolist() == pw.maxflat(31, cutoff=0.375, delay=12).b.tolist()
    report = " ".join(str(design).split())
    for words in ("delay 12 samples (250 us)", "cutoff 9000", "nyquist zeros", "delay flatness", "gain flatness"):
        assert words in report


def test_lowest_is_the_default_delay():
    assert pw.maxflat(13, cutoff=0.5, delay="lowest") == pw.maxflat(13, cutoff=0.5)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_saved_loaded_and_drawn_with_its_map(path, tmp_path):
    design = pw.run(path)
    design.save(tmp_path / "design.json")
    loaded = pw.load(tmp_path / "design.json")
    assert loaded == design
    (mark,) = (line for line in list(panels(loaded).values())[-1].lines if line.get_label() == "this filter")
    assert mark.get_xydata().tolist() == [[design.details["cutoff"], design.delay]]


def test_the_map_is_mirrored_for_a_late_filter():
    outline = panels(pw.maxflat(13, cutoff=0.5, delay=8))["What 13 taps allow"].lines[0]
    assert min(outline.get_ydata()) == 6


def test_a_design_with_no_map_or_a_damaged_one_is_still_drawn(tmp_path):
    assert set(panels(pw.maxflat(**degrees(1, 0, 0)))) == {
        "Gain",
        "Gain in decibels",
        "Group delay up to the cutoff",
        "Taps",
    }
    path = tmp_path / "design.json"
    pw.maxflat(13, cutoff=0.5).save(path)
    document = json.loads(path.read_text())
    document["display"]["sector_map"]["rim"][0] = "text"
    path.write_text(json.dumps(document))
    assert "What 13 taps allow" not in panels(pw.load(path))


def test_threads_and_the_callers_decimal_settings_change_nothing():
    def work(options):
        with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact, decimal.FloatOperation]):
            design = pw.maxflat(**options)
            assert decimal.getcontext().prec == 3
        return design

    calls = [{"numtaps": 41, "cutoff": 0.4}, degrees(20, 5, 25), {**degrees(4, 1, 6), "delay": 5}, degrees(2, 1, 2)] * 2
    alone = [pw.maxflat(**options) for options in calls]
    least_lead.cache_clear()
    vertex_cutoff.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, calls)) == alone

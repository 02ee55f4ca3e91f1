import functools
import json

import numpy as np
import pytest
from device_filters import quietly
from scipy import signal, special

import phasewright as pw
from phasewright._app.cli import main

FS = 48000


def ratio(pair, f):
    first, second = (signal.sosfreqz(half.sos, f, fs=pair.fs)[1] for half in pair.values())
    return first / second


def splitter(low, high, fs=FS, **keys):
    return pw.Spec(pw.Band((low, high), phase="-90 deg", **keys), fs=fs)


def elliptic_optimum(order, low, high, fs):
    """Zolotarev's: tan²(error / 2) is an elliptic modulus, whose nome is the band's to a power."""
    k = np.tan(np.pi * low / fs) / np.tan(np.pi * high / fs)
    q = np.exp(-4 * order * np.pi * special.ellipk(k * k) / special.ellipkm1(k * k))
    n = np.arange(40)
    return 2 * np.arctan(2 * q**0.25 * np.sum(q ** (n * n + n)) / (2 * np.sum(q ** (n * n)) - 1))


@functools.cache
def voice():
    return pw.allpass_pair(7, splitter(300, 3400, 8000, phase_tolerance="0.25 deg"))


@pytest.mark.parametrize(("order", "band"), [(12, (20, 20000, FS)), (7, (300, 3400, 8000)), (3, (40, 80, 96000))])
def test_a_splitter_is_the_elliptic_one(order, band):
    pair, best = pw.allpass_pair(order, splitter(*band)), elliptic_optimum(order, *band)
    assert pair.status == "optimal"
    assert pair.lower_bound <= best <= pair.error <= 1.001 * best
    assert np.abs(np.angle(1j * ratio(pair, np.geomspace(*band[:2], 9999)))).max() == pytest.approx(pair.error, 1e-4)
    assert sum(len(np.trim_zeros(row[3:], "b")) - 1 for half in pair.values() for row in half.sos) == order
    assert all(np.abs(np.roots(row[3:])).max() < 1 for half in pair.values() for row in half.sos)
    assert ratio(pair, [0]) == pytest.approx(1)


def test_the_bound_covers_the_other_polarity(monkeypatch):
    spec = pw.Spec(pw.Band((100, 10000), phase="pi - 0.3 * w"), fs=FS)
    best = pw.allpass_pair(2, spec)
    assert best.status == "optimal"
    monkeypatch.setattr("phasewright._filters.pair.likely_polarities", lambda goal: [1])
    upright = quietly(pw.allpass_pair, 2, spec)
    assert upright.error > 1.1 * best.error
    assert upright.lower_bound is None


def test_the_bound_covers_a_split_that_the_search_missed(monkeypatch):
    from phasewright._filters.pair import PairPoint

    start = PairPoint(np.array([0.9, 0.5, 0, -0.5], complex), 0.0, split=3)
    monkeypatch.setattr("phasewright._filters.pair.starts", lambda *_: [start])
    stuck, best = quietly(pw.allpass_pair, 4, splitter(300, 3400, 8000)), elliptic_optimum(4, 300, 3400, 8000)
    assert stuck.error > 1.1 * best
    assert (stuck.lower_bound or 0) <= best


def test_auto_is_the_least_order():
    pair = pw.allpass_pair("auto", splitter(300, 3400, 8000, phase_tolerance="6 deg"))
    order = next(n for n in range(1, 20) if elliptic_optimum(n, 300, 3400, 8000) < np.radians(6))
    assert f"order {order} =" in str(pair)
    assert "proves that no smaller" in " ".join(str(pair).split())


def test_a_difference_of_delay_may_change_its_sign():
    band = pw.Band((100, 2000), delay=[[100, 30], [2000, -20]], delay_tolerance=0.5)
    pair, f = pw.allpass_pair(7, pw.Spec(band, fs=FS)), np.linspace(100, 2000, 2000)
    delay = np.angle(ratio(pair, f - 0.01) / ratio(pair, f + 0.01)) * FS / (0.04 * np.pi)
    assert np.abs(delay - np.interp(f, [100, 2000], [30, -20])).max() == pytest.approx(0.5 * pair.error, 1e-3)
    assert pair.met
    assert pair.lower_bound is None


def test_one_filter_may_be_empty(tmp_path):
    pair = pw.allpass_pair(3, pw.Spec(pw.Band((0, 1)), delay=-3))
    assert pair.apply(np.eye(5)[0]) == pytest.approx(np.eye(5)[[0, 3]], abs=1e-9)
    pair.quantize(8).save(tmp_path / "pair.json")
    assert pw.load(tmp_path / "pair.json").error < 1e-12


def test_limits_are_kept_or_refused():
    pair = pw.allpass_pair(4, splitter(300, 3400, 8000), max_radius=0.8)
    assert 0.79 < pair.details["pole_radius"] <= 0.8
    with pytest.raises(pw.InfeasibleError, match="no pair of order 2"):
        pw.allpass_pair(2, splitter(20, 20000, phase_tolerance="1 deg", hard=True))
    with pytest.raises(pw.SpecError, match="lowest"):
        pw.allpass_pair(2, pw.Spec(pw.Band((0.1, 0.5), phase_tolerance=1), delay="lowest"))


def test_rounding_is_judged_on_the_pair():
    rounded, f = quietly(voice().quantize, 9), np.linspace(300, 3400, 9999)
    assert np.degrees(np.abs(np.angle(1j * ratio(rounded, f))).max()) == pytest.approx(0.25 * rounded.error, 1e-4)
    assert np.abs(ratio(rounded, f)) == pytest.approx(1)
    first, second = (signal.sosfreqz(np.round(half.sos * 128) / 128, f, fs=8000)[1] for half in voice().values())
    assert 0.25 * rounded.error < 0.9 * np.degrees(np.abs(np.angle(1j * first / second)).max())
    assert all(np.array_equal(half.integers, half.sos * 128) for half in rounded.values())
    with pytest.raises(pw.SpecError, match="Quantise the pair"):
        voice()["first"].quantize(16)


def test_an_export_is_judged_on_the_pair(tmp_path):
    voice().save(tmp_path / "pair.wav")
    deep = pw.allpass_pair(4, splitter(5, 10, 96000, phase_tolerance="0.013 deg"))
    with pytest.warns(pw.DesignWarning, match="in float32, (band 1 misses|the pair is unstable)"):
        deep.save(tmp_path / "pair.h", "cmsis")


def test_a_spec_file_alone_and_in_a_batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = '[filter]\ntype = "allpass-pair"\norder = 4\n[[band]]\nedges = [0.1, 0.9]\nphase = 1\n'
    (tmp_path / "a.toml").write_text(text)
    assert main(["design", "a.toml", "-o", "one.json", "--bits", "12"]) == 0
    assert main(["design", "a.toml", "-o", "all/", "--bits", "12", "--fraction-bits", "shared", "--jobs", "1"]) == 0
    assert pw.load("all/a.json") == pw.load("one.json")
    saved = json.loads((tmp_path / "one.json").read_text())
    assert (saved["format"], saved["delay"], list(saved["channels"])) == (3, 0, ["first", "second"])
    assert len(pw.load("one.json").plot(pytest.importorskip("matplotlib.figure").Figure()).axes) >= 6
    assert "half of a pair" in str(pw.load("one.json")["first"])

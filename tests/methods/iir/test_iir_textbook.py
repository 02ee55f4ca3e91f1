"""`iir` beside the textbook's answers: elliptic filters, the bilinear transform, and systems that were measured."""

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Mask, Spec, iir
from trials.textbook import measured_step, resonances, step_with_tails

SETTLED = Mask((0, np.inf), input="step", value=1, tolerance=1e-3)
TAILS = [(0.02, 200), (0.05, 15)]


def gain(sos, f, fs=2):
    return np.abs(signal.sosfreqz(sos, f, fs=fs)[1])


@pytest.mark.parametrize(
    ("shape", "order", "depth", "edges"),
    [
        ("highpass", 11, 120, 0.002),
        ("lowpass", 24, 180, 0.002),
        ("lowpass", 22, 48, 0.036),  # Its sharpest pole is past the usual max_radius.
        ("bandpass", 7, 100, (0.3, 0.302)),
        ("bandstop", 6, 150, (0.02, 0.06)),
    ],
)
def test_what_ellip_meets_is_met(shape, order, depth, edges):
    sos, (least, stop) = signal.ellip(order, 0.1, depth, edges, shape, output="sos"), 10 ** (-np.r_[0.1, depth] / 20)
    near = np.add.outer(np.ravel(edges), np.geomspace(1e-9, 1, 20_000) * [[-1], [1]]).ravel()
    f = np.unique(np.r_[0, near.clip(0, 1), edges])
    theirs, bands = gain(sos, f), []
    for is_inside, keys in (
        (theirs > least * (1 - 1e-6), {"gain": (1 + least) / 2, "gain_tolerance": 1.003 * (1 - least) / 2}),
        (theirs < stop * 1.001, {"gain": 0, "tolerance": 1.003 * stop}),
    ):
        changes = np.flatnonzero(np.diff(np.r_[False, is_inside, False])).reshape(-1, 2)
        bands += [Band((f[first], f[end - 1]), **keys) for first, end in changes]
    design = iir(len(np.ravel(edges)) * order, bands)
    ours = gain(design.sos, f)
    assert design.met
    assert np.abs(ours[theirs > least] - (1 + least) / 2).max() <= 1.003 * (1 - least) / 2
    assert ours[theirs < stop].max() <= 1.003 * stop


def test_a_weighting_curve_is_followed_more_closely_than_by_its_bilinear_transform():
    pairs = [(1, 0.707), (20, 0.518), (20, 0.707), (20, 1.93)]
    analog = [0] * 4, np.concatenate([2 * np.pi * f * np.roots([1, 1 / q, 1]) for f, q in pairs]), 1e9

    def curve(f):
        return np.abs(signal.freqs_zpk(*analog, 2 * np.pi * np.atleast_1d(f))[1])

    design = iir(8, Spec(Band((0.25, 315), gain=curve, gain_tolerance="0.1 dB"), fs=48000))
    f, bilinear = np.geomspace(0.25, 315, 500), signal.zpk2sos(*signal.bilinear_zpk(*analog, 48000))
    ours, theirs = (np.abs(gain(sos, f, 48000) / curve(f) - 1).max() for sos in (design.sos, bilinear))
    assert ours < theirs / 10


def test_a_model_is_judged_at_the_measured_points(tmp_path):
    f, true = np.linspace(0, 22500, 16), signal.butter(4, 6000, fs=48000, output="sos")
    measured = pw.Response(f, signal.sosfreqz(true, f, fs=48000)[1])
    design = iir(4, Spec(Band((0, 22500), gain=measured), fs=48000), method="least-squares")
    between = np.linspace(0, 24000, 200)
    assert design.response(between) == pytest.approx(signal.sosfreqz(true, between, fs=48000)[1], abs=1e-9)
    design.save(tmp_path / "model.json")
    assert max(design.error, pw.analyze(true, pw.load(tmp_path / "model.json").spec).error) < 1e-9
    assert pw.analyze(true, Spec(Band((0, 22500), gain=measured, at_points=False), fs=48000)).error > 0.01


def test_too_few_points_to_fix_a_filter_are_joined_by_lines():
    design = iir(2, Band((0, 1), gain=pw.Response([0, 0.5, 1], [1, 0.6, 0.5]), gain_tolerance=0.1))
    f = np.linspace(0, 1, 2001)
    assert np.abs(gain(design.sos, f) - np.interp(f, [0, 0.5, 1], [1, 0.6, 0.5])).max() == pytest.approx(
        0.1 * design.error, rel=1e-3
    )


def test_a_model_of_a_noisy_sweep_finds_every_resonance():
    modes = [(49, 3.5, 0.76), (58, 6.7, 0.76), (65, 8.1, 1.28), (210, 2, 0.78), (7400, 12, 0.95), (11000, 12, 1.17)]
    f = np.geomspace(10, 22000, 300)
    true, measured = (resonances(f, modes, noise) for noise in (0, 0.01))
    design = iir(12, Spec(Band((10, 22000), gain=measured), fs=48000, delay=0), method="least-squares")
    rms = np.sqrt(np.mean(np.abs(design.response(f) - measured.h) ** 2))
    assert design.details["rms_error"] == pytest.approx(rms)
    assert rms < np.sqrt(np.mean(np.abs(true.h - measured.h) ** 2))


@pytest.mark.parametrize("order", [4, 5])
@pytest.mark.parametrize(
    ("passing", "lag", "pins"),
    [
        ({"gain_tolerance": "0.5 dB"}, None, {0: 1}),
        ({"gain_tolerance": "0.5 dB"}, None, {0: -1, 0.5: 0}),
        ({"gain_tolerance": "0.5 dB"}, None, {1: 0}),
        ({"tolerance": 0.03}, 1, {0: 1}),
    ],
)
def test_a_pin_does_not_cost_the_proof(order, passing, lag, pins):
    bands = [Band((0, 0.2), **passing), Band((0.4, 1), gain=0, tolerance=0.03)]
    pinned = [Band((f, f), gain=abs(h), phase=np.angle(h), tolerance=0, hard=True) for f, h in pins.items()]
    design = iir(order, Spec(bands + pinned, delay=lag and order + lag, max_gain="3 dB"))
    assert design.status == "optimal"
    assert signal.sosfreqz(design.sos, np.array([*pins], float), fs=2)[1] == pytest.approx([*pins.values()], abs=1e-9)


def flatness(design, tails):
    return np.abs(design.apply(step_with_tails(tails, 30_000)) - 1).max()


def test_a_tail_is_undone_past_the_end_of_the_record():
    plant = measured_step(step_with_tails([(0.05, 1500)], 4000, 40))
    assert flatness(iir(1, Spec(SETTLED, plant=plant, fs=1e9, delay=40)), [(0.05, 1500)]) < 1e-6


def test_a_noisy_step_is_corrected_and_its_tails_are_reported(tmp_path):
    design = iir(2, Spec(SETTLED, plant=measured_step(step_with_tails(TAILS, 4000, 200, 2e-3)), fs=1e9, delay=200))
    assert flatness(design, TAILS) < 1e-3
    design.save(tmp_path / "fix.json")
    report = " ".join(str(pw.load(tmp_path / "fix.json")).split())
    assert "without its noise of 0.002" in report
    assert f"{design.details['tails'][0]['amplitude']:+.5g}" in report
    found = design.details["tails"]
    assert np.array([(one["amplitude"], one["seconds"] * 1e9) for one in found]) == pytest.approx(np.array(TAILS), 0.1)
    # Each way of stating them gives a step that the filter makes flat.
    in_series = np.ones(2000)
    for one in found:
        pole, amplitude = np.exp(-1 / one["samples"]), one["amplitude_in_series"]
        in_series = signal.lfilter([1 + amplitude, -pole - amplitude], [1, -pole], in_series)
    for step in (step_with_tails([(one["amplitude"], one["samples"]) for one in found], 2000), in_series):
        assert np.ptp(design.apply(step)) < 1e-9


def test_a_drift_is_not_carried_on_past_the_record():
    step = step_with_tails([(0, 1)], 3000, 200, 1e-3) * (1 + 1e-5 * np.arange(3200))
    spec = Spec(Mask((10_000, np.inf), input="step", value=1), plant=measured_step(step), fs=1e9)
    assert pw.analyze([1.0], spec).error == pytest.approx(0.032, abs=0.001)


def test_an_echo_in_a_noisy_step_is_not_taken_for_noise():
    step = step_with_tails(TAILS, 4000, 200, 1e-3)
    step[900:940] += 0.03
    spec = Spec(Mask((600, np.inf), input="step", value=1), plant=measured_step(step), fs=1e9, delay=200)
    assert pw.analyze([1.0], spec).error == pytest.approx(0.03, abs=0.004)

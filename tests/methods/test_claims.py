"""What is called optimal or impossible must hold for every filter that the request allows."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, signal

import phasewright as pw
from phasewright import Band, Spec
from phasewright._filters.allpass.bound import bound_for_polarity
from phasewright._filters.allpass.candidate import AllPass
from phasewright._result import Certificate
from phasewright._spec import goal_of

SPEAKER = Path(__file__).parents[2] / "examples" / "loudspeaker.frd"
unconcerned = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")


def test_a_certificate_grants_nothing_with_a_frozen_choice():
    whole, partial = Certificate(9, 4.0, 1.5), Certificate(9, 4.0, 1.5, frozenset({"phase_offset"}))
    assert (whole.proves(1.5001), whole.proves(1.51), whole.proves_impossible) == (True, False, True)
    assert (partial.proves(1.5001), partial.lower_bound, partial.proves_impossible) == (False, None, False)


def test_an_error_under_its_bound_is_loud(monkeypatch):
    monkeypatch.setattr("phasewright._optim.bound.Prover.lower_bound", lambda *_: 1.0)
    with pytest.raises(RuntimeError, match=r"internal error.*under its proved bound"):
        pw.fir(15, Spec([Band((0, 0.2)), Band((0.5, 1), gain=0)], delay=5))


def phase_error(sos, edges, phase, delay):
    w = np.pi * np.linspace(*edges, 400)
    return np.abs(np.angle(signal.sosfreqz(sos, w)[1] * np.exp(1j * (delay * w - phase)))).max()


@pytest.mark.parametrize(("order", "delay"), [(4, 4), (5, 4.5)])
def test_an_inverted_request_gets_the_inverted_all_pass(order, delay, tmp_path):
    one, other = (pw.allpass(order, Spec(Band((0.15, 0.6), phase=phase), delay=delay)) for phase in (1.2, 1.2 - np.pi))
    assert one.error == pytest.approx(other.error, rel=1e-3)
    assert one.status == other.status == "optimal"
    assert (one.response(0) * other.response(0)).real == pytest.approx(-1)
    inverted, phase = (one, 1.2) if one.response(0).real < 0 else (other, 1.2 - np.pi)
    assert phase_error(inverted.sos, (0.15, 0.6), phase, delay) == pytest.approx(inverted.error, rel=1e-3)
    np.testing.assert_allclose(signal.sos2tf(inverted.sos)[0][: order + 1], inverted.b, atol=1e-12)
    assert inverted.quantize(20).error == pytest.approx(inverted.error, rel=0.05)
    assert (
        pw.allpass(order, inverted.spec, method="least-squares", start=inverted, iterations=0).error
        < 1.01 * inverted.error
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_stable_all_pass_beats_a_witness_of_either_polarity(seed):
    """Every stable second-order all-pass lies in a triangle, which a grid can cover."""
    rng = np.random.default_rng(seed)
    edges, phase, delay = (0.2, rng.uniform(0.4, 0.8)), rng.uniform(-np.pi, np.pi), rng.uniform(1, 3)
    w = np.pi * np.linspace(*edges, 60)
    a2, share = np.meshgrid(*[np.sin(np.linspace(-1.56, 1.56, 150))] * 2)
    denominator = 1 + (share * (1 + a2))[..., None] * np.exp(-1j * w) + a2[..., None] * np.exp(-2j * w)
    turned = denominator.conj() / denominator * np.exp(1j * ((delay - 2) * w - phase))
    spec = Spec(Band(edges, phase=phase), delay=delay)
    proved = []
    for polarity in (1, -1):
        errors = np.abs(np.angle(polarity * turned)).max(axis=-1)
        at = np.unravel_index(errors.argmin(), errors.shape)
        poles = np.roots([1, share[at] * (1 + a2[at]), a2[at]]).astype(complex)
        for rival in (1, -1):
            least = np.abs(np.angle(rival * turned)).max(axis=-1).min()
            proved.append(bound_for_polarity(rival, AllPass(goal_of(spec), poles, delay, polarity)) / least)
    assert 0.3 < max(proved) <= 1.001


@unconcerned
@pytest.mark.parametrize("max_gain", [500, 1e4, np.inf])
def test_hard_limits_that_take_a_large_gain_are_not_called_impossible(max_gain):
    hard = [Band((0, 0.008), gain_tolerance=0.1, hard=True), Band((0.04, 0.041), gain=0, tolerance=0.1, hard=True)]
    design = pw.fir(3, Spec([*hard, Band((0.8, 1), gain=0, weight=0.5)], max_gain=max_gain))
    assert design.met
    assert np.abs(design.response(np.linspace(0.04, 0.041, 9))).max() <= 0.1


def test_the_best_delay_is_no_worse_than_its_neighbours():
    bands = [
        Band((0, 0.56), gain=1.5, gain_tolerance=0.03, phase_tolerance=0.037),
        Band((0.775, 1), gain=0, tolerance=0.0055),
    ]
    design = pw.fir(34, Spec(bands, max_gain=2.5))
    assert design.error <= 1.005 * pw.fir(34, Spec(bands, max_gain=2.5, delay=13.23)).error
    assert "at this delay" in " ".join(str(design).split())


def test_an_equaliser_searches_its_free_phase_offset_and_claims_no_optimum():
    job = {
        "fs": 48000,
        "numtaps": 64,
        "latency": 24,
        "gain_tolerance": "1 dB",
        "phase_tolerance": "5 deg",
        "method": "minimax",
    }
    free = pw.equalize(SPEAKER, (2000, 10000), **job, phase_offset="free")
    assert (free.status, free.lower_bound) == ("local", None)
    for degrees in (0, 45, 90, 135):
        assert free.error <= 1.02 * pw.equalize(SPEAKER, (2000, 10000), **job, phase_offset=f"{degrees} deg").error
    assert pw.equalize(SPEAKER, (2000, 10000), **job, phase_offset=0, outside="free").lower_bound


@pytest.mark.parametrize("seed", range(8))
def test_an_equaliser_does_not_depend_on_the_unit_of_frequency(seed):
    """At a latency of half a sample, two ways to bridge the phase outside the band tie."""
    rng, f = np.random.default_rng(seed), np.linspace(0, 0.5, 401)
    h = np.polyval([*rng.normal(0, 0.1, 5), 1], np.exp(-2j * np.pi * f))
    band = np.array([rng.uniform(0.02, 0.1), rng.uniform(0.25, 0.4)])
    first, *others = (
        pw.equalize(pw.Response(f * fs, h), band * fs, fs=fs, numtaps=21, latency=3.5 + seed)
        for fs in (1e6, 1e7, 1e8, 3e9)
    )
    for other in others:
        np.testing.assert_allclose(other.b, first.b, atol=1e-7)


def test_a_saved_equaliser_says_what_least_squares_minimised(tmp_path):
    """Solved again from the saved tables alone. A gain-only filter keeps its own phase, which is no part of them."""
    design = pw.equalize(SPEAKER, (500, 10000), fs=48000, numtaps=200, correct="gain")
    design.save(path := tmp_path / "eq.json")
    saved = json.loads(path.read_text())["objective"]
    assert (design.status, saved["norm"], saved["of"]) == ("local", "squares", "filter")

    def table(name, at):
        x, values = np.transpose(saved[name])
        return np.exp(np.interp(at, x, np.log(values + 1e-30)))

    f = np.fft.rfftfreq(8192, 1 / 48000)
    wanted = table("gain", f) * np.exp(1j * np.angle(design.response(f)))
    matrix = linalg.toeplitz(np.fft.irfft(table("weight", f))[:200]) + np.diag(table("tap_penalty", np.arange(200)))
    taps = np.linalg.solve(matrix, np.fft.irfft(table("weight", f) * wanted)[:200])
    np.testing.assert_allclose(taps, design.b, atol=1e-3)
    assert pw.load(path) == design


@unconcerned
def test_a_phase_that_is_not_corrected_is_no_miss():
    """A simulated room: a direct sound, then decaying noise."""
    room = np.r_[8, np.random.default_rng(0).standard_normal(4000)[1:] * np.exp(-np.arange(1, 4000) / 600)]
    measured = pw.Response(np.fft.rfftfreq(1 << 14, 1 / 8000), np.fft.rfft(room, 1 << 14))
    short, long = (str(pw.equalize(measured, (40, 3000), fs=8000, numtaps=numtaps)) for numtaps in (512, 8192))
    assert "misses the correction" in short
    assert "misses the correction" not in long


@unconcerned
def test_a_phase_with_more_detail_than_the_saved_table_is_no_miss():
    """An echo, whose 250 notches are filled in as far as the boost allows."""
    echo = np.r_[np.zeros(50), 1, np.zeros(600), 0.9]
    measured = pw.Response(np.fft.rfftfreq(1 << 14, 1 / 48000), np.fft.rfft(echo, 1 << 14))
    design = pw.equalize(measured, (200, 20000), fs=48000, numtaps=8192, smoothing=0, max_boost="6dB", correct="both")
    assert "misses the correction" not in str(design)

"""Limits on energy, against CVXPY and against figures that NumPy and SciPy measure alone."""

import re

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec

CHANNEL = [Band((0, 0.4), rms_tolerance="1%"), Band((0.55, 1), gain=0, rms_tolerance="-50 dB")]
# Where a limit is set to bind, the best filter may be poor, or miss a tolerance.
TIGHT = pytest.mark.filterwarnings("ignore:(the design is poor|band .* misses)")


def rms(b, band, delay, a=1):
    w = np.pi * np.linspace(*band.edges, 20_001)
    error = signal.freqz(b, a, w)[1] - band.gain * np.exp(-1j * w * delay)
    return np.sqrt(np.trapezoid(np.abs(error) ** 2, w) / np.ptp(w))


def least_by_cvxpy(numtaps, spec, plant=(1,)):
    import cvxpy as cp

    is_complex = any(band.edges[0] < 0 for band in spec.bands)
    h, level, n = cp.Variable(numtaps, complex=is_complex), cp.Variable(), np.arange(numtaps)
    nodes, weights = np.polynomial.legendre.leggauss(3 * numtaps)
    limits = [cp.norm(h, p) <= limit for p, limit in ((2, spec.max_noise_gain), (1, spec.max_tap_sum)) if limit]
    for band in spec.bands:
        x = nodes if band.rms_tolerance else np.cos(np.linspace(0, np.pi, 12 * numtaps))
        w = np.pi * np.interp(x, [-1, 1], band.edges)
        rows = signal.freqz(plant, 1, w)[1][:, None] * np.exp(-1j * np.outer(w, n))
        error = rows @ h - band.gain * np.exp(-1j * w * spec.delay)
        size = cp.norm(cp.multiply(np.sqrt(weights / 2), error)) if band.rms_tolerance else cp.abs(error)
        limits.append(band.weight * size / (band.rms_tolerance or band.tolerance or 1) <= (1 if band.hard else level))
    return cp.Problem(cp.Minimize(level), limits).solve(solver=cp.CLARABEL)


@TIGHT
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["rms", "hard rms", "noise", "sum", "all"])
def test_random_specs_reach_the_optimum_of_cvxpy(kind, seed):
    random = np.random.default_rng([seed, len(kind)])
    numtaps, edge = int(random.integers(9, 20)), random.uniform(0.2, 0.5)
    low, plant = (-0.1 if seed == 3 else 0), ([1, random.uniform(-0.5, 0.5)] if seed == 2 else [1])
    passing = {"rms": {"rms_tolerance": 0.05}, "hard rms": {"rms_tolerance": 0.03, "hard": True}}.get(kind, {})
    stopping = {"rms_tolerance": random.uniform(0.1, 1)} if kind in ("rms", "all") else {"weight": random.uniform(1, 3)}
    bands = [Band((low, edge), **passing), Band((edge + 0.15, 1), gain=0, **stopping)]
    bands += [Band((-1, -0.3), gain=0, **stopping)] if low else []
    common = {"delay": numtaps * random.uniform(0.25, 0.5), "max_gain": np.inf, "plant": (plant, [1])}
    free = pw.fir(numtaps, Spec(bands, **common)).b
    limits = {"max_noise_gain": 0.95 * np.linalg.norm(free)} if kind in ("noise", "all") else {}
    limits |= {"max_tap_sum": 0.85 * np.abs(free).sum()} if kind in ("sum", "all") else {}
    design = pw.fir(numtaps, spec := Spec(bands, **common, **limits))
    least = least_by_cvxpy(numtaps, spec, plant)
    assert design.status == "optimal"
    assert design.error == pytest.approx(least, rel=1.5e-3)
    assert design.lower_bound <= least * 1.0005  # CVXPY sees only a grid, so its optimum is a little low.
    assert np.linalg.norm(design.b) <= limits.get("max_noise_gain", np.inf)
    assert np.abs(design.b).sum() <= limits.get("max_tap_sum", np.inf)


@TIGHT
def test_a_long_filter_is_proved_under_all_three():
    bands = [Band((0, 0.2), tolerance=0.01), Band((0.23, 1), gain=0, rms_tolerance=0.001)]
    design = pw.fir(160, Spec(bands, delay=50, max_tap_sum=2, max_noise_gain=0.46))
    assert design.status == "optimal"
    assert 1.99 < np.abs(design.b).sum() <= 2
    assert rms(design.b, bands[1], 50) == pytest.approx(0.001 * design.error, rel=1e-3)


def test_the_searches_meet_an_rms_tolerance():
    design = pw.fir("auto", Spec(CHANNEL, delay=10))
    assert rms(design.b, CHANNEL[0], 10) <= 0.01
    assert rms(design.b, CHANNEL[1], 10) <= 10 ** (-50 / 20)
    with pytest.warns(pw.DesignWarning, match="misses its rms_tolerance"):
        assert pw.fir(len(design.b) - 1, Spec(CHANNEL, delay=10)).lower_bound > 1
    assert pw.fir(len(design.b) + 4, Spec(CHANNEL, delay="lowest")).delay < 10


@TIGHT
def test_the_worst_of_many_plants_counts():
    plants = [[1, tilt] for tilt in (0, 0.001, -0.001, 0.002, 0.012, -0.01)]
    design = pw.fir(31, Spec(CHANNEL, delay=12, plants=plants))
    assert design.status == "optimal"
    assert max(rms(np.convolve(design.b, one), CHANNEL[0], 12) for one in plants) == pytest.approx(
        0.01 * design.error, rel=1e-3
    )


@TIGHT
def test_least_squares_weighs_an_rms_tolerance_as_any_other():
    peaks = [Band(band.edges, gain=band.gain, tolerance=band.rms_tolerance) for band in CHANNEL]
    one, other = (
        pw.fir(25, Spec(bands, delay=9, max_tap_sum=1.6), method="least-squares") for bands in (CHANNEL, peaks)
    )
    assert one.b == pytest.approx(other.b, abs=1e-4)
    assert 1.599 < np.abs(one.b).sum() <= 1.6


def test_a_gain_tolerance_keeps_the_limits_too():
    bands = [Band((0, 0.2), gain_tolerance="15%"), Band((0.4, 1), gain=0, rms_tolerance=0.03)]
    design = pw.fir(15, Spec(bands, delay=5, max_tap_sum=1.15))
    assert design.met
    assert np.abs(design.b).sum() <= 1.15


def test_limits_that_contradict_each_other_are_named():
    held = Band((0, 0.5), rms_tolerance=0.01, hard=True)
    with pytest.raises(pw.InfeasibleError, match=r"band 1 and max_noise_gain: they are too tight"):
        pw.fir(21, Spec(held, delay=10, max_noise_gain=0.5, max_tap_sum=5))
    with pytest.raises(pw.InfeasibleError, match=r"band 1 and max_tap_sum: they are too tight"):
        pw.fir(21, Spec(held, delay=10, max_noise_gain=5, max_tap_sum=0.9))


def test_analyze_measures_a_filter_with_poles():
    b, a = signal.butter(4, 0.3)
    h = signal.lfilter(b, a, np.eye(1, 2000)[0])
    design = pw.analyze((b, a), Spec(CHANNEL[1], max_tap_sum=1.2))
    assert design.error == pytest.approx(rms(b, CHANNEL[1], 0, a) * 10 ** (50 / 20), rel=1e-6)
    assert re.search(rf"noise gain +{np.linalg.norm(h):.4g} .*\n *tap sum +{np.abs(h).sum():.4g} ", str(design))
    assert re.search(r"max_tap_sum .* MISSED", str(design))


def test_rounding_keeps_the_limits_and_beats_plain_rounding():
    design = pw.fir(41, spec := Spec(CHANNEL, delay=15, max_tap_sum=1.75, max_noise_gain=0.68))
    rounded = design.quantize(11)
    assert rounded.met
    assert np.abs(rounded.b).sum() <= 1.75
    assert np.linalg.norm(rounded.b) <= 0.68
    assert rounded.error < pw.analyze(np.rint(design.b * 2**11) / 2**11, spec).error


def test_files_and_pictures_hold_the_limits(tmp_path):
    design = pw.fir(41, spec := Spec(CHANNEL, delay=15, max_tap_sum=1.75, max_noise_gain="-3 dB"))
    for name in ("design.json", "design.html"):
        design.save(tmp_path / name)
    loaded = pw.load(tmp_path / "design.json")
    assert loaded.spec == spec
    assert re.search(r"1 pass .* 1% \(-40.0 dB\) .* met", str(loaded))


@TIGHT
@pytest.mark.parametrize("limits", [{}, {"max_tap_sum": 1.3}, {"max_noise_gain": 0.85}])
def test_a_variable_delay_reaches_the_optimum_of_cvxpy(limits):
    import cvxpy as cp

    band, (nodes, weights) = Band((0, 0.6), rms_tolerance=0.02), np.polynomial.legendre.leggauss(16)
    design = pw.farrow(6, Spec(band, delay=2.5, max_gain=np.inf, **limits), degree=2)
    branches, level, w, kept = cp.Variable((3, 6)), cp.Variable(), 0.3 * np.pi * (1 + nodes), []
    for fraction in np.linspace(-0.5, 0.5, 81):
        h = fraction ** np.arange(3) @ branches
        error = np.exp(-1j * np.outer(w, np.arange(6))) @ h - np.exp(-1j * w * (2.5 + fraction))
        kept.append(cp.norm(cp.multiply(np.sqrt(weights / 2), error)) <= 0.02 * level)
        for key, limit in limits.items():
            order = 1 if key == "max_tap_sum" else 2
            kept.append(cp.norm(h, order) <= limit)
            assert np.linalg.norm(design.at(fraction), order) <= limit
    assert design.status == "optimal"
    assert design.error == pytest.approx(cp.Problem(cp.Minimize(level), kept).solve(solver=cp.CLARABEL), rel=2e-3)


def test_poles_take_an_rms_tolerance_by_least_squares_alone():
    design = pw.iir(8, spec := Spec(CHANNEL, delay=10), method="least-squares")
    worst = max(
        rms(design.b, band, 10, design.a) / allowed for band, allowed in zip(CHANNEL, (0.01, 10**-2.5), strict=True)
    )
    assert design.error == pytest.approx(worst, rel=1e-4)
    assert design.met
    with pytest.raises(pw.SpecError, match=r"rms_tolerance only with method"):
        pw.iir(8, spec)
    with pytest.raises(pw.SpecError, match=r"cannot take max_tap_sum"):
        pw.iir(8, Spec(Band((0, 0.4)), max_tap_sum=2))


@pytest.mark.parametrize("method", ["least-squares", "minimax"])
def test_an_equaliser_keeps_its_noise_gain(method):
    f = np.linspace(0, 50e6, 201)
    job = {"response": pw.Response(f, 1 / (1 + 1j * f / 25e6)), "band": (0, 45e6), "fs": 100e6, "method": method}
    free = pw.equalize(**job, numtaps=15)
    limited = pw.equalize(**job, numtaps=15, max_noise_gain=(limit := 0.9 * np.linalg.norm(free.b)))
    assert 0.99 * limit < np.linalg.norm(limited.b) <= limit
    assert re.search(r"max_noise_gain .* kept", str(limited))
    assert "Raise max_noise_gain" in str(limited)
    with pytest.raises(pw.SpecError, match="max_noise_gain is for an FIR filter"):
        pw.equalize(**job, order=4, max_noise_gain=1)


def test_the_reports_of_a_bank_and_a_resampler_give_both_figures():
    one = pw.analyze([0.3, -0.4], Band((0, 0.1), weight=1e-3))
    assert re.search(r"left .* 0.5 +0.7", str(pw.Bank({"left": one, "right": one})))
    bands = [Band((0, 5), tolerance=0.01), Band((10, np.inf), gain=0, tolerance=0.01)]
    chain = pw.resampler(30, Spec(bands, fs=20))
    outputs = np.array([chain.apply(x) for x in np.eye(200)])[:, 240:243]  # One of each phase.
    assert re.search(rf"noise gain +{np.linalg.norm(outputs) / 3**0.5:.4g} ", str(chain))
    assert re.search(rf"tap sum +{np.abs(outputs).sum(axis=0).max():.4g} ", str(chain))


def test_a_percentage_is_only_for_shares():
    assert Band((0, 1), tolerance="0.5 %").tolerance == 0.005
    with pytest.raises(pw.SpecError, match="delay_tolerance"):
        Band((0, 1), delay_tolerance="1%")


@pytest.mark.parametrize("spec", [Spec(CHANNEL[0]), Spec(Band((0, 0.4)), max_noise_gain=1)])
def test_what_cannot_keep_them_refuses_them(spec):
    for design in (pw.allpass, pw.allpass_pair, lambda *given: pw.fir(*given, method="lang")):
        with pytest.raises(pw.SpecError, match=r"cannot .*(rms_tolerance|max_noise_gain)"):
            design(5, spec)

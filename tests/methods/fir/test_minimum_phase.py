"""The gain alone. Errors are measured here, and linear programs and linear-phase designs check the bounds."""

import numpy as np
import pytest
from oracles import dense, fourier, response
from scipy import signal
from scipy.optimize import linprog

import phasewright as pw
from phasewright import Band, Spec


def low_pass(pass_edge, stop_edge, ripple, depth, **keys):
    return [Band((0, pass_edge), gain_tolerance=ripple), Band((stop_edge, 1), gain=0, tolerance=depth, **keys)]


def gain(taps, low, high):
    return np.abs(np.polyval(taps[::-1], np.exp(-1j * dense(low, high))))


def worst_use(taps, bands, plants=([1.0],)):
    each = [
        np.abs(gain(np.convolve(taps, plant), *band.edges) - band.gain).max() / (band.tolerance or band.gain_tolerance)
        for band in bands
        for plant in plants
    ]
    return max(each)


@pytest.mark.parametrize(
    ("numtaps", "bands"),
    [
        (120, low_pass(0.3, 0.4, 1e-3, 1e-7)),
        (200, low_pass(0.2, 0.27, 1e-3, 1e-10)),
        (321, [Band((0, 0.9), gain=0, tolerance=1e-9), Band((0.94, 1), gain_tolerance=1e-3)]),
        (50, [Band((-0.9, 0), gain=0, tolerance=1e-8), Band((0.2, 0.3), gain_tolerance=0.01)]),
        (52, [Band((0, 0.1), gain_tolerance=1e-3), Band((0.19, 0.191), gain=0, tolerance=1e-6)]),
    ],
    ids=["-140 dB", "-200 dB", "high-pass", "complex", "mostly free"],
)
def test_deep_designs_are_proved(numtaps, bands):
    design = pw.fir(numtaps, bands)
    assert design.status == "optimal"
    assert worst_use(design.b, bands) == pytest.approx(design.error, rel=2e-3)
    energy, mirrored = (np.cumsum(np.abs(taps) ** 2) for taps in (design.b, design.b[::-1]))
    assert (energy >= mirrored - 1e-12).all()


def test_a_deep_design_agrees_with_herrmann_and_schuesslers_method():
    """They lift a linear-phase filter of twice the length until it is a power. Its ripples then give the tolerances."""
    power = signal.remez(2 * 41 - 1, [0, 0.3, 0.46, 1], [1, 0], weight=[1, 1e5], fs=2, grid_density=256, maxiter=200)
    ripple, dip = np.abs(gain(power, 0, 0.3) - 1).max(), gain(power, 0.46, 1).max()
    low, high = np.sqrt([1 + dip - ripple, 1 + dip + ripple])
    passing = Band((0, 0.3), gain=(low + high) / 2, gain_tolerance=(high - low) / 2 * 1.01)
    design = pw.fir(41, [passing, Band((0.46, 1), gain=0, tolerance=np.sqrt(2 * dip) * 1.01)])
    assert design.lower_bound <= 1 / 1.01
    assert design.error == pytest.approx(1 / 1.01, rel=2e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
def test_a_linear_program_agrees_with_the_bound(seed):
    """Behind two plants, with a hard band and a binding cap, for real and complex taps."""
    random, lowest, numtaps = np.random.default_rng(seed), -(seed % 2), 12
    edges = np.linspace(lowest, 1, 8)[1:-1] + random.uniform(-0.03, 0.03, 6)
    plants = [np.array([1, 0.3]), np.array([1.01, 0.3 + random.uniform(0, 0.03)])]
    bands = [
        Band(edges[:2], gain=0, tolerance=0.2, hard=True),
        Band(edges[2:4], gain_tolerance=0.03),
        Band(edges[4:], gain=0, tolerance=0.05),
    ]
    design = pw.fir(numtaps, Spec(bands, plants=[(plant, [1]) for plant in plants], max_gain=1.1))
    assert design.status == "optimal"
    assert worst_use(design.b, bands[1:], plants) == pytest.approx(design.error, rel=1e-4)
    assert worst_use(design.b, bands[:1], plants) <= 1

    def is_reachable(error):
        rows, limits = [], []
        allowed = [(edges[:2], 0, 0.2), (edges[4:], 0, 0.05 * error), (edges[2:4], 1 - 0.03 * error, 1 + 0.03 * error)]
        held = [(*one, plant) for one in allowed for plant in plants]
        for ends, low, high, plant in [*held, ((lowest, edges[2]), 0, 1.1, [1]), ((edges[3], 1), 0, 1.1, [1])]:
            w = dense(*ends, 400)
            power = fourier(w, numtaps) * np.abs(response(plant, w))[:, None] ** 2 / high**2
            power = np.hstack([power.real, power.imag * lowest])
            rows += [power, -power]
            limits += [np.ones(len(w)), np.full(len(w), -((low / high) ** 2))]
        return linprog(np.zeros(2 * numtaps), np.vstack(rows), np.concatenate(limits), bounds=(None, None)).status == 0

    assert is_reachable(design.error)
    assert not is_reachable(design.lower_bound * 0.995)


def test_pins_and_a_deep_hard_band_keep_the_proof():
    pins = [Band((0, 0), tolerance=0, hard=True), *(Band((f, f), gain=0, tolerance=0, hard=True) for f in (0.5, 1))]
    design = pw.fir(100, [*low_pass(0.2, 0.32, 0.01, 1e-8, hard=True), *pins])
    assert design.status == "optimal"
    assert gain(design.b, 0.32, 1).max() <= 1e-8
    np.testing.assert_allclose(response(design.b, [0, np.pi / 2, np.pi]), [1, 0, 0], atol=1e-13)


def test_a_long_filter_keeps_a_null_at_the_edge_of_a_band():
    null = Band((0.90537, 0.90537), gain=0, tolerance=0, hard=True)
    design = pw.fir(600, [*low_pass(0.9, 0.90537, 0.1, 0.01), null])
    assert design.status == "optimal"
    assert abs(response(design.b, [0.90537 * np.pi])[0]) < 1e-12


def test_where_the_plants_differ_their_spread_is_the_bound():
    design = pw.fir(150, Spec(low_pass(0.2, 0.4, 0.1, 1e-6), plants=[([1], [1]), ([1.05, 0.05], [1])]))
    assert (design.status, design.lower_bound) == ("optimal", pytest.approx(0.1 / 2.1 / 0.1, rel=1e-6))


def test_a_gain_that_jumps_is_proved_to_miss_by_half_the_jump():
    design = pw.fir(21, Band((0, 1), gain="where(f < 0.3, 1, 0.2)", gain_tolerance=0.5))
    assert (design.status, design.lower_bound) == ("optimal", pytest.approx(0.8, rel=1e-3))


@pytest.mark.parametrize("count", [1, 3])
def test_noisy_measurements_keep_the_proof(count):
    f, noise = np.linspace(0, 1, 600), np.random.default_rng(0).standard_normal((count, 600))
    plants = [pw.Response(f, (1 + 0.01 * one) / (1 + 3j * f)) for one in noise]
    assert pw.fir(200, Spec(low_pass(0.6, 0.7, 0.1, 1e-3), plants=plants)).status == "optimal"


def test_far_too_many_taps_give_a_clean_filter():
    design = pw.fir(400, bands := low_pass(0.2, 0.4, 0.01, 1e-4))
    assert (design.status, len(design.b)) == ("round-off", 400)
    assert worst_use(design.b, bands) < 1e-7


@pytest.mark.parametrize(
    "given",
    [signal.firwin(301, 0.3, window=("kaiser", 12)), signal.remez(80, [0, 0.4, 0.5, 1], [1, 0], fs=2), [1, -3.0, 1]],
    ids=["window", "equiripple", "no zero on the circle"],
)
def test_the_minimum_phase_version_of_given_taps(given):
    design = pw.fir(len(given), Band((0, 1), gain=lambda f: abs(response(given, np.pi * f)), gain_tolerance=1e-3))
    np.testing.assert_allclose(gain(design.b, 0, 1), gain(np.array(given), 0, 1), atol=1e-9)
    rival = signal.minimum_phase(np.convolve(given, given[::-1]))
    np.testing.assert_allclose(design.b, rival, atol=0.02 * np.abs(rival).max())


@pytest.mark.parametrize(
    "bands",
    [
        low_pass(0.2, 0.3, 0.01, 1e-10),
        [Band((0, 1), gain=[(0, 1), (0.4, 1), (0.45, 0.01), (1, 0.01)], gain_tolerance="1 dB")],
    ],
    ids=["deep", "curve"],
)
def test_the_search_outlasts_the_lengths_that_gain_nothing(bands):
    design = pw.fir("auto", bands)
    assert design.met
    with pytest.warns(pw.DesignWarning):
        assert pw.fir(len(design.b) - 1, bands).lower_bound > 1


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_hard_limits_that_a_window_design_keeps_are_not_refused(method):
    hard = [Band((0, 0), tolerance=0, hard=True), Band((0, 0.03), gain_tolerance="0.5 dB", hard=True)]
    hard += [
        Band((0.14, 0.17), gain=0, tolerance="-25 dB", hard=True),
        Band((0.5, 1), gain=0, tolerance=0.25, hard=True),
    ]
    design = pw.fir(56, Spec([*hard, Band((0.03, 0.03), phase_tolerance="4 deg")], max_gain="1 dB"), method=method)
    assert gain(design.b, 0.14, 0.17).max() <= 10 ** (-25 / 20)
    assert abs(np.angle(response(design.b, [0.03 * np.pi])[0])) < np.radians(4)


@pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
@pytest.mark.parametrize("lag", [{"phase_tolerance": 0.02}, {"delay_tolerance": 0.5}])
def test_a_phase_that_is_out_of_reach_does_not_make_hard_gains_impossible(lag):
    window, edges = signal.firwin(26, 0.11), [(0, 0.043), (0.243, 0.273), (0.5, 1)]
    ripple, *depths = (1.05 * np.abs(gain(window, *ends) - (ends[0] == 0)).max() for ends in edges)
    hard = [Band(ends, gain=0, tolerance=depth, hard=True) for ends, depth in zip(edges[1:], depths, strict=True)]
    hard += [Band(edges[0], gain_tolerance=ripple, hard=True), Band((0, 0), tolerance=0, hard=True)]
    design = pw.fir(26, Spec([*hard, Band((0.04, 0.043), **lag)], delay=52, max_gain=1.12))
    assert np.abs(gain(design.b, *edges[0]) - 1).max() <= ripple
    assert gain(design.b, *edges[2]).max() <= depths[1]


def test_impossible_hard_limits_are_refused_with_the_factor():
    bands = [Band((0, 0.2), gain_tolerance=0.01, hard=True), Band((0.3, 1), gain=0, tolerance=1e-7, hard=True)]
    with pytest.warns(pw.DesignWarning):
        nearest = pw.fir(80, low_pass(0.2, 0.3, 0.01, 1e-7))
    with pytest.raises(pw.InfeasibleError, match=f"factor of at least {nearest.error:.5g}"[:-2]):
        pw.fir(80, bands)

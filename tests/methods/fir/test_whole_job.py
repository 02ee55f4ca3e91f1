"""Masks, many plants and chains, on random specs against CVXPY, with every figure worked out by SciPy."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import fourier
from scipy import linalg, signal

import phasewright as pw
from phasewright import Band, Mask, Spec, Stage

pytestmark = pytest.mark.filterwarnings("ignore::phasewright.DesignWarning")
INF, CAP, SAMPLES = np.inf, 3.0, 160


def plant_at(plant, w):
    if plant is None:
        return np.ones(len(w))
    if not isinstance(plant, list):
        return signal.freqz(*plant, w)[1]
    parts = []
    for stage in plant:
        b, a = (
            ((np.poly1d(np.ones(stage.cic[0]) / stage.cic[0]) ** stage.cic[1]).coeffs, 1) if stage.cic else stage.system
        )
        parts.append(signal.freqs(b, a, 2 * w)[1] if stage.fs == "analog" else signal.freqz(b, a, 2 * w / stage.fs)[1])
    return np.prod(parts, axis=0)


def deviations(limit, plant, h, delay, points):
    """As shares of the tolerance, with the weights that sum their squares."""
    if isinstance(limit, Band):
        nodes, weights = np.polynomial.legendre.leggauss(points)
        low, high = np.pi * np.array(limit.edges)
        w = np.r_[low, (low + high + (high - low) * nodes) / 2, high]
        rows = plant_at(plant, w)[:, None] * fourier(w, h.size)
        over = rows @ h - limit.gain * np.exp(-1j * delay * w)
        return cp.abs(over) / (limit.tolerance or 1), np.r_[0, weights, 0] * (high - low) / (2 * np.pi)
    x = (
        np.ones(SAMPLES)
        if limit.input == "step"
        else np.r_[1 if limit.input == "impulse" else limit.input, [0] * SAMPLES]
    )
    x = signal.lfilter(*plant, x[:SAMPLES]) if plant else x[:SAMPLES]
    t = np.arange(SAMPLES) - delay
    kept = (limit.edges[0] <= t) & (t <= limit.edges[1]) & (np.round(t) % limit.every == 0)
    over = linalg.toeplitz(x, np.zeros(h.size))[kept] @ h - limit.value
    return {"both": cp.abs, "upper": cp.pos, "lower": cp.neg}[limit.side](over) / (limit.tolerance or 1), np.ones(
        kept.sum()
    )


def general(limits, plants, numtaps, delay, method, taps=None):
    """The optimum, or the figure and the use of the hard limits for given taps."""
    h, soft, hard = cp.Variable(numtaps), [], []
    for plant in plants:
        for limit in limits:
            shares, weights = deviations(limit, plant, h, delay, 130 if taps is None else 600)
            if limit.hard:
                hard.append(cp.max(shares))
            else:
                squares = cp.sum_squares(cp.multiply(np.sqrt(weights / len(plants)), shares))
                soft.append(limit.weight * cp.max(shares) if method == "minimax" else limit.weight**2 * squares)
    top = max([limit.edges[1] for limit in limits if isinstance(limit, Band) and limit.gain], default=0)
    hard.append(cp.max(cp.abs(fourier(np.pi * np.linspace(top, 1, 150), numtaps) @ h)) / CAP)
    figure = cp.max(cp.hstack(soft)) if method == "minimax" else cp.sum(cp.hstack(soft))
    if taps is not None:
        h.value = taps
        return figure.value, max(one.value for one in hard)
    return cp.Problem(cp.Minimize(figure), [one <= 1 for one in hard]).solve(solver=cp.CLARABEL)


def bands(rng, top=1, **stop):
    edge = rng.uniform(0.15, 0.35)
    return [Band((0, edge)), Band((edge + 0.25, top), gain=0, **(stop or {"weight": rng.uniform(1, 5)}))]


def analog_like(rng, spread=0.0):
    return np.array([0.6, 0.5 + spread * rng.normal()]), np.array([1, -0.3 + spread * rng.normal(), 0.1])


def overshoot(rng):
    hard = Mask((0, INF), input="step", value=1, side="upper", tolerance=rng.uniform(0.005, 0.02), hard=True)
    return [*bands(rng), hard, Mask((-INF, -3), tolerance=0.02, hard=True)], [None]


def settling(rng):
    limits = [Mask((2, 60), input="step", value=1), Mask((-INF, -2), input="step", weight=rng.uniform(0.3, 3))]
    return limits, [analog_like(rng, 0.05) for _ in range(rng.choice([1, 5]))]


def symbols(rng):
    pulse = list(np.hanning(7)[1:-1] * rng.uniform(0.8, 1.2, 5))
    limits = [
        Mask((0, 0), input=pulse, value=1),
        Mask((1, INF), input=pulse, every=2),
        Mask((-INF, -1), input=pulse, every=2),
    ]
    return [*limits, Band((0.6, 1), gain=0, weight=0.5)], [analog_like(rng)]


def one_side(rng):
    return [*bands(rng), Mask((-2, 40), input="step", value=0.98, side="upper", weight=rng.uniform(1, 4))], [None]


def ensemble(rng):
    return bands(rng, tolerance=0.05, hard=True), [analog_like(rng, 0.01) for _ in range(6)]


def chain(rng):
    stages = [Stage(signal.butter(2, rng.uniform(8, 12), analog=True), fs="analog"), Stage(cic=(3, 2), fs=6)]
    return bands(rng, top=3), [[*stages, Stage(([0.5, 0.4], [1, -0.1]), fs=4)]]


@pytest.mark.parametrize("method", ["minimax", "least-squares"])
@pytest.mark.parametrize("kind", [overshoot, settling, symbols, one_side, ensemble, chain])
@pytest.mark.parametrize("seed", range(2))
def test_a_random_spec_reaches_the_general_solvers_optimum(seed, kind, method):
    rng = np.random.default_rng(seed)
    numtaps, delay, (limits, plants) = int(rng.integers(12, 17)), int(rng.integers(5, 8)), kind(rng)
    spec = Spec(limits, fs=2, delay=delay, max_gain=CAP, **({"plants": plants} if plants[1:] else {"plant": plants[0]}))
    design = pw.fir(numtaps, spec, method=method)
    optimum, (reached, normalized) = (
        general(limits, plants, numtaps, delay, method, taps) for taps in (None, design.b)
    )
    assert normalized <= 1 + 1e-6
    assert optimum * (1 - 1e-4) - 1e-9 <= reached <= optimum * 1.02 + 1e-9  # The general solver's grid is coarse.
    if method == "minimax":
        assert design.status == "optimal" or design.error < 1e-9
        assert design.error == pytest.approx(reached, rel=2e-3, abs=1e-9)
        assert pw.analyze(design.b, spec).error == design.error


def test_complex_taps_keep_a_mask():
    limits = [Band((-0.1, 0.4)), Band((0.6, 1), gain=0), Band((-1, -0.3), gain=0)]
    free, held = (
        pw.fir(25, Spec([*limits, *more], delay=10)) for more in ([], [Mask((-INF, -4), tolerance=0.02, hard=True)])
    )
    assert np.abs(held.b[:7]).max() <= 0.02 < np.abs(free.b[:7]).max()
    assert held.status == "optimal"


def test_a_nyquist_filters_zero_taps_are_zero_through_rounding_too():
    zeros = Mask((-INF, INF), every=3, value="where(t == 0, 1 / 3, 0)", tolerance=0, hard=True)
    design = pw.fir(29, Spec([Band((0, 0.22)), Band((0.45, 1), gain=0), zeros]))
    centre = int(design.delay)
    assert design.b[centre] == 1 / 3
    assert np.count_nonzero(design.b[centre % 3 :: 3]) == np.count_nonzero(design.quantize(12).b[centre % 3 :: 3]) == 1


def test_rounding_keeps_a_hard_mask_that_plain_rounding_breaks():
    limits = overshoot(np.random.default_rng(0))[0]
    design = pw.fir(21, Spec(limits, delay=9))
    rounded = design.quantize(10)
    assert not pw.analyze(np.round(design.b * 2**rounded.fraction_bits) / 2**rounded.fraction_bits, design.spec).met
    assert rounded.met
    assert np.cumsum(rounded.b).max() <= 1 + limits[2].tolerance


def test_the_searches_take_masks():
    plant, settle = ([0.3], [1, -0.7]), Mask((2, INF), input="step", value=1, tolerance=0.01)
    limits = [settle, Mask((-INF, -2), input="step", tolerance=0.01)]
    shortest = pw.fir("auto", Spec(limits, plant=plant, delay=2, max_gain=1.5))
    assert shortest.met
    assert not pw.fir(len(shortest.b) - 1, shortest.spec).met
    lowest = pw.fir(12, Spec([settle], plant=plant, delay="lowest", max_gain=1.1))
    assert lowest.met
    assert not pw.fir(12, Spec([settle], plant=plant, delay=lowest.delay - 1, max_gain=1.1)).met


@pytest.mark.parametrize("tolerances", [{"gain_tolerance": 0.05, "phase_tolerance": 0.05}, {"gain_tolerance": 0.05}])
@pytest.mark.parametrize("method", ["minimax", "least-squares"])
def test_true_tolerances_are_judged_with_every_plant(tolerances, method):
    rng = np.random.default_rng(1)
    plants = [analog_like(rng, 0.01) for _ in range(12)]
    limits = [Band((0, 0.3), **tolerances), Band((0.55, 1), gain=0, tolerance=0.03)]
    design = pw.fir(17, Spec(limits, delay=7, plants=plants), method=method)
    each = [pw.analyze(design.b, Spec(limits, delay=7, plant=plant)).error for plant in plants]
    assert design.error == pytest.approx(max(each), rel=1e-6)
    assert f"plant {np.argmax(each) + 1}" in str(design) or np.sort(each)[-2] > 0.999 * max(each)
    if method == "minimax":
        assert design.error < pw.analyze(pw.fir(17, Spec(limits, delay=7, plant=plants[0])).b, design.spec).error
        assert design.error < 1.02 * design.lower_bound


def test_a_sharp_resonance_in_one_plant_of_many_is_seen():
    plants = [([1.0], [1.0])] * 9 + [
        (
            np.poly([0.99995 * np.exp(0.7j), 0.99995 * np.exp(-0.7j)]).real,
            np.poly([0.99999 * np.exp(0.7j), 0.99999 * np.exp(-0.7j)]).real,
        )
    ]
    assert pw.analyze([1.0], Spec(Band((0, 0.5)), delay=0, plants=plants)).error == pytest.approx(4, rel=0.01)


def test_the_rest_of_the_band_is_as_good_as_if_the_worst_frequency_were_not_there(monkeypatch):
    f = np.linspace(0, 1, 201)
    plants = [
        pw.Response(f, (1 + size * np.exp(-(((f - 0.2) / 0.02) ** 2)) + 0j), has_phase=True) for size in (-0.1, 0, 0.1)
    ]
    limits = [Band((0, 0.4)), Band((0.55, 1), gain=0)]
    design, alone = pw.fir(41, Spec(limits, delay=15, plants=plants)), pw.fir(41, Spec(limits, delay=15))
    rest = Spec([Band((0, 0.1)), Band((0.3, 0.4)), limits[1]], delay=15)
    assert (design.status, round(design.error, 3)) == ("optimal", 0.1)
    assert pw.analyze(design, rest).error < 1.15 * alone.error
    assert "spread at 0.2" in str(design)


def test_a_measured_step_and_a_sweep_act_as_the_filter_that_made_them(tmp_path):
    plant, fs = signal.butter(6, 0.25), 1e6
    step = 0.3 + signal.lfilter(*plant, np.r_[np.zeros(40), np.ones(400)])
    np.savetxt(
        path := tmp_path / "step.csv",
        np.c_[np.arange(440) / fs, step],
        delimiter=",",
        header="Time (s),Voltage (V)",
        comments="",
    )
    f = np.linspace(2e3, 3e5, 300)
    sweep = pw.Response(f, signal.freqz(*plant, f, fs=fs)[1] * np.exp(-2j * np.pi * f * 40 / fs))
    limits = [Mask(("6 us", INF), input="step", value=1), Mask((-INF, "-6 us"), input="step")]
    exact = Spec(limits, fs=fs, delay=55, plant=(np.r_[np.zeros(40), plant[0]], plant[1]), max_gain=2)
    best = pw.fir(24, exact).error
    for measured in (pw.read_response(path, kind="step"), sweep):
        design = pw.fir(24, Spec(limits, fs=fs, delay=55, plant=measured, max_gain=2))
        assert pw.analyze(design, exact).error < best + 1e-3
        design.save(saved := tmp_path / "design.json")
        assert pw.analyze(design, pw.load(saved).spec).error == design.error


def test_the_evm_is_that_of_a_signal():
    design = pw.fir(
        15, Spec([Band((0, 0.3), gain=2, weight=5), Band((0.5, 1), gain=0)], delay=5), method="least-squares"
    )
    f = np.linspace(0, 0.3, 20001)
    evm = np.sqrt(np.mean(np.abs(design.response(f) / 2 - np.exp(-5j * np.pi * f)) ** 2))
    assert f"{100 * evm:.3g}%" in str(design)


def ac_coupled(corner):
    b, a = signal.butter(4, 2 * np.pi * 2e3, analog=True)
    return np.polymul(b, [1, 0]), np.polymul(a, [1, 2 * np.pi * corner])


def test_a_slow_analog_pole_does_not_wrap_around():
    t = np.arange(4000, 4100)
    exact = signal.step(ac_coupled(0.5), T=np.arange(4100) / 48e3)[1][t]
    mask = Mask((4000, 4099), input="step", value=np.c_[t, exact])
    assert pw.analyze([1.0], Spec(mask, fs=48e3, plant=[Stage(ac_coupled(0.5), fs="analog")])).error < 1e-4


def test_a_sweep_that_hides_a_droop_is_not_silent():
    f = np.linspace(300, 24e3, 801)
    plant = pw.Response(f, signal.freqs(*ac_coupled(20), 2 * np.pi * f)[1])
    with pytest.warns(pw.DesignWarning, match="level below that, but its phase"):
        pw.analyze([1.0], Spec(Mask((60, 100), input="step", value=1), fs=48e3, plant=plant))


def test_a_mask_that_starts_before_the_plants_response_is_told_so():
    design = pw.fir(8, Spec(Mask((3, INF), input="step", value=1), plant=np.eye(60)[50], max_gain=2))
    assert "arrives at about sample 50" in " ".join(str(design).split())


def sweep(low, high):
    return pw.Response(np.linspace(low, high, 9), np.ones(9))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Spec(Mask((0.2, 0.7))), "hold no sample"),
        (lambda: Spec(Mask((-9, -5)), delay=3), "no sample at a delay of 3"),
        (lambda: Spec(Mask((1, 3), every=4)), "multiple of 4"),
        (lambda: Mask((3, 1)), "hold no sample"),
        (lambda: Spec(Mask((0, 9), every=2), delay=2.5), "needs a whole delay"),
        (lambda: Spec(Mask(("1 ms", INF))), "fs is not given"),
        (lambda: Mask((0, 1), hard=True), "needs a limit"),
        (lambda: Mask((0, 1), tolerance=0), "Only a hard mask"),
        (lambda: Mask((0, 1), value="f"), "Use t, pi and e"),
        (lambda: Mask((0, 1), input="ramp"), "impulse"),
        (lambda: Spec([Band((-0.5, 0.5)), Mask((0, 1), side="upper")]), "complex output"),
        (lambda: Spec(Mask((0, 9)), plant=sweep(0, 0.4)), "needs an impulse response"),
        (lambda: Spec(Mask((0, 9)), plant=([1], [1, -1])), "rings for over"),
        (lambda: Spec(Band((0, 0.1)), plants=[sweep(0, 0.2), sweep(0.5, 1)]), "plants 1 and 2 share no frequency"),
        (
            lambda: Spec(Band((0, 0.4)), plants=[sweep(0, 1), sweep(0, 0.2)]),
            "plant 2: band 1: .*outside the measurement",
        ),
        (lambda: Spec(Band((0, 0.4)), plants=[[1.0]] * 2001), "limit of 2,000"),
        (lambda: Spec(Band((0, 0.4)), plants=[[1.0]], plant=[1.0]), "Drop one"),
        (lambda: Spec(Band((0, 0.4)), plant=[sweep(0, 1), sweep(0, 1)]), "write plants"),
        (lambda: Spec(Band((0, 5)), fs=2, plant=[Stage(cic=(4, 2), fs=8)]), "reach of the plant's stages = 4"),
        (lambda: Spec(Band((0, 3), use_plant=False), fs=2, plant=[Stage(cic=(4, 2), fs=8)]), "above fs/2"),
        (lambda: Spec(Band((0, 0.4)), plant=[Stage(([1], [1, 1]), fs="analog")]), "the spec has no fs"),
        (lambda: Stage(([1], [1, -1]), fs="analog"), "unstable"),
        (lambda: Spec(Mask((0, 9)), fs=48e3, plant=[Stage(ac_coupled(0.05), fs="analog")]), "rings for over"),
        (lambda: Spec(Mask((0, 9)), fs=48e3, plant=[Stage(([1], [1, 0]), fs="analog")]), "rings for over"),
        (lambda: Spec(Band((0, 0.3)), plants=signal.butter(2, 0.5)), "looks like one filter"),
        (lambda: Spec(Band((0, 0.3)), plant=[signal.butter(2, 0.5)] * 3), "write plants"),
        (lambda: Spec(Mask((0, INF), tolerance="exp(-t / 10)")), "falls to 0 at t ="),
        (lambda: Mask((0, 9), tolerance="0.1 dB"), "more than a whole step"),
        (lambda: Stage([1.0], fs="analogue"), "Did you mean 'analog'"),
        (lambda: Stage(cic=(4, 2)), "faster sample rate"),
        (
            lambda: pw.fir(9, Spec([Band((0, 0.3)), Mask((0, 1))], delay=4), method="lang"),
            'a mask. Use method = "minimax"',
        ),
        (lambda: pw.allpass(2, Spec([Band((0, 0.3)), Mask((0, 1))])), "cannot take a mask"),
        (lambda: pw.fir(5000, Spec(Mask((0, 1)))), "masks are limited"),
        (
            lambda: pw.fir(9, Spec([Mask((0, 3), value=1, tolerance=0.1, hard=True)], max_gain=1)),
            "no filter.*keeps.*mask 1",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_in_words(make, words):
    with pytest.raises(pw.SpecError, match=words):
        make()

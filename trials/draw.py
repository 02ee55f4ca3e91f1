"""A request for each seed. Edges are drawn with fs = 2."""

import itertools
import math
import random

from scipy.special import ellipk, ellipkm1

from trials.call import Call

GAIN, PHASE, DELAY = "gain_tolerance", "phase_tolerance", "delay_tolerance"
EVER = (-math.inf, math.inf)


class Dice(random.Random):
    """Its numbers have few digits, so that a failure is easy to read. A third of the seeds draw from wild ranges."""

    def __init__(self, seed):
        super().__init__(seed)
        self.is_wild = self.chance(1 / 3)

    def wildly(self, share=0.5):
        return self.is_wild and self.chance(share)

    def between(self, low, high):
        return round(self.uniform(low, high), 3)

    def decades(self, low, high):
        return float(f"{10 ** self.uniform(low, high):.2g}")

    def size(self, low, high):
        return self.randint(1, 2 * high) if self.is_wild else self.randint(low, high)

    def chance(self, share):
        return self.random() < share

    def one_of(self, *choices):
        return self.choice(choices)


# The parts of a spec. A band or a mask is a dict of its keywords until `spec` joins them.


def stretches(dice, count, lowest=0):
    """Edges with gaps between them. Each end of the axis is mostly covered."""
    widths = [dice.uniform(0.5, 1.5) if index % 2 == 0 else dice.uniform(0.3, 2) for index in range(2 * count + 1)]
    widths = [dice.decades(-2, 0.7) if dice.wildly() else width for width in widths]
    if count > 1 and dice.wildly(0.15):
        widths[2] = 0  # Two bands touch.
    widths[0], widths[-1] = (width * dice.chance(0.25) for width in (widths[0], widths[-1]))
    if not widths[0] + widths[-1] and (count == 1 or lowest):
        widths[-1] = 0.4
    edges = [round(lowest + (1 - lowest) * sum(widths[: end + 1]) / sum(widths), 4) for end in range(2 * count)]
    return list(zip(edges[::2], edges[1::2], strict=True))


def tolerances(dice, keys):
    stated = {key: dice.decades(-0.7, 0.3) if key == DELAY else dice.decades(-1.6, -0.5) for key in keys}
    stated = {key: dice.decades(-4, 0) if dice.wildly(0.3) else value for key, value in stated.items()}
    if GAIN in stated and dice.chance(0.3):
        stated[GAIN] = f"{dice.between(0.2, 2)} dB"
    return stated


def pass_band(dice, edges, keys):
    (low, high), band = edges, {"edges": edges} | tolerances(dice, keys)
    if dice.chance(0.3):
        sloping = [(low, dice.between(0.5, 1.5)), (high, dice.between(0.5, 1.5))]
        level = dice.decades(-3, 3) if dice.wildly() else dice.decades(-0.5, 0.5)
        band["gain"] = dice.one_of(level, sloping, f"exp({dice.between(-0.4, 0.4)} * w)")
    if keys != [GAIN] and low != 0 and high != 1 and dice.chance(0.4):
        band["phase"] = dice.between(-3.1, 3.1)
    if keys != [GAIN] and high != 1 and dice.chance(0.15):
        band["delay"] = dice.one_of(dice.between(-1, 1), [(low, dice.between(-1, 1)), (high, dice.between(-1, 1))])
    return band


def stop_band(dice, edges, is_stated):
    band = {"edges": edges, "gain": 0}
    if is_stated:
        band["tolerance"] = dice.one_of(
            dice.decades(-2.2, -0.7), f"{dice.randint(-120 if dice.wildly() else -45, -15)} dB"
        )
    return band


def bands(dice, keys=None, *, counts=(1, 2, 2, 2, 3), lowest=0, hard=0.25, widest_gap=2):
    """Pass and stop bands in turn. `keys` are the pass bands' tolerances. At least one band is soft."""
    keys = dice.one_of([], ["tolerance"]) if keys is None else keys
    edges = stretches(dice, dice.choice(counts), lowest)
    edges[1:] = [(min(low, round(end + widest_gap, 4)), high) for (_, end), (low, high) in itertools.pairwise(edges)]
    passing, soft, drawn = len(edges) > 1 and dice.chance(0.3), dice.randrange(len(edges)), []
    for index, (low, high) in enumerate(edges):
        is_hard = index != soft and dice.chance(hard)
        if index % 2 == passing:
            band = pass_band(dice, (low, high), keys or ["tolerance"] * is_hard)
        else:
            band = stop_band(dice, (low, high), bool(keys) or is_hard)
        if is_hard:
            band["hard"] = True
        elif dice.wildly(0.3):
            band["weight"] = dice.decades(-4, 4)
        elif dice.chance(0.25):
            band["weight"] = dice.one_of(dice.decades(-1, 1), [(low, 1), (high, dice.decades(-1, 1))])
        drawn.append(band)
    return drawn


def pins(dice, drawn):
    """Perhaps a null within a stop band, or the exact gain at DC."""
    band = dice.choice(drawn)
    exactly = {"tolerance": 0, "hard": True}
    if band.get("gain") == 0 and dice.chance(0.25):
        return [{"edges": (dice.between(*band["edges"]),) * 2, "gain": 0} | exactly]
    return [{"edges": (0, 0)} | exactly] * (band["edges"][0] == 0 and "gain" not in band and dice.chance(0.25))


def mask(dice, delay):
    reach, tolerance = dice.randint(2, 5), dice.decades(-1.7, -0.7)
    limit = {"tolerance": tolerance, "hard": dice.chance(0.5)}
    return dice.one_of(
        {"edges": EVER, "input": "step", "value": 1, "side": "upper"} | limit,
        {"edges": (reach, reach + 20), "input": "step", "value": 1} | limit,
        {"edges": (-math.inf, -min(reach, delay)), "input": "impulse"} | limit,
        {"edges": (reach, reach + 12), "input": [0.5, 1, 0.5], "tolerance": [(reach, 0.3), (reach + 12, tolerance)]},
        {"edges": (1, 30), "input": "impulse", "every": reach, "tolerance": 0, "hard": True},
    )


def plant(dice, scale=1.0):
    """Taps, a resonance or an all-pass. None has a null, so any band may lie behind it."""
    radius, angle = scale * dice.uniform(0.3, 0.93 if dice.is_wild else 0.8), dice.uniform(0.2, 2.9)
    poles = [1, round(-2 * radius * math.cos(angle), 4), round(radius**2, 4)]
    echo = [1, round(scale * dice.uniform(-0.4, 0.4), 4), dice.between(-0.2, 0.2)]
    return dice.one_of((echo, [1]), ([round(1 - radius / 2, 4)], poles), (poles[::-1], poles), (echo, poles))


def near_plants(dice):
    seed = dice.random()
    return [plant(Dice(seed), dice.uniform(0.95, 1.05)) for _ in range(dice.randint(2, 6))]


def measurement(system, fs, points=1024):
    spectra = [Call("np.fft.rfft", polynomial, 2 * points) for polynomial in system]
    return Call("pw.Response", Call("np.linspace", 0, fs / 2, points + 1), Call("np.divide", *spectra))


def bulk_delay(dice, drawn, size):
    """Whole where a pass band reaches fs/2, since a real filter can have no other there."""
    delay = dice.one_of((size - 1) / 2, dice.between(0.1 * size, 0.6 * size), dice.between(0, size))
    if dice.wildly(0.3):
        return dice.between(-2, size + 2)
    return round(delay) if any(band["edges"][1] == 1 and band.get("gain") != 0 for band in drawn) else delay


def spec(dice, drawn, fs=None, **keys):
    """At some sample rate. Only masks have an `input`."""
    fs = fs or dice.one_of(2, 2, 1, 48000, 1e9)

    def at_rate(key, value):
        if key == "edges":
            return tuple(edge * (fs / 2) for edge in value)
        return [(f * (fs / 2), level) for f, level in value] if isinstance(value, list) else value

    limits = [one if "input" in one else {key: at_rate(key, one[key]) for key in one} for one in drawn]
    calls = [Call("pw.Mask" if "input" in one else "pw.Band", **one) for one in limits]
    return Call("pw.Spec", calls, fs=fs, **keys)


def cap(dice):
    return dice.one_of(None, None, None, None, dice.between(0.5 if dice.is_wild else 1, 4), math.inf)


def objective(dice, share=0.25):
    return "least-squares" if dice.chance(share) else None


# The kinds of request.


def fir(dice, keys=None, method=None, lowest=0, most=20):
    size, drawn = dice.size(3, most), bands(dice, keys, lowest=lowest)
    behind, delay = plant(dice) if dice.chance(0.2) else None, bulk_delay(dice, drawn, size)
    whole = spec(dice, drawn + pins(dice, drawn), delay=delay, max_gain=cap(dice), plant=behind)
    return Call("pw.fir", size, whole, method=method)


def fir_long(dice):
    """Long enough for the solver's shortcuts: few rows, and at times a factor that is not written out."""
    size = dice.randint(650, 800) if dice.chance(0.1) else dice.randint(128, 260)
    keys = dice.choice([None] * 7 + [[GAIN, PHASE]] * 2 + [[GAIN]])
    lowest = -(size < 200 and dice.chance(0.2))
    drawn = bands(dice, keys, counts=(2, 2, 3), lowest=lowest, widest_gap=dice.uniform(2, 9) / size)
    delay = round(dice.uniform(0.15, 0.5) * size)
    drawn += [mask(dice, delay)] * (keys is None and size < 200 and dice.chance(0.3))
    return Call("pw.fir", size, spec(dice, drawn, delay=delay, plant=plant(dice) if dice.chance(0.2) else None))


def fir_polar(dice, *keys):
    return fir(dice, list(keys), objective(dice, 0.15), -dice.chance(0.15), most=12)


def fir_gain(dice):
    drawn = bands(dice, [GAIN], lowest=-dice.chance(0.15))
    whole = spec(dice, drawn, max_gain=cap(dice), plant=plant(dice) if dice.chance(0.2) else None)
    return Call("pw.fir", dice.size(3, 14), whole)


def masked(dice, delay):
    edge = dice.between(0.05, 0.3)
    drawn = [{"edges": (0, edge)}, stop_band(dice, (round(edge + dice.uniform(0.2, 0.5), 3), 1), False)]
    masks = [mask(dice, delay) for _ in range(dice.one_of(1, 1, 2))]
    return spec(dice, drawn + masks, delay=delay, plant=plant(dice) if dice.chance(0.3) else None)


def fir_masks(dice):
    size = dice.randint(5, 18)
    return Call("pw.fir", size, masked(dice, dice.randint(2, size - 2)), method=objective(dice, 0.4))


def fir_plants(dice):
    size, drawn = dice.size(4, 12), bands(dice, counts=(1, 2))
    keys = {"plants": near_plants(dice)}
    if dice.chance(0.3):
        keys = {"fs": 48000, "plant": measurement(plant(dice), 48000)}
    whole = spec(dice, drawn, delay=bulk_delay(dice, drawn, size), **keys)
    return Call("pw.fir", size, whole, method=objective(dice, 0.4))


def fir_chain(dice):
    """A decimator's last filter, with the aliases as its stop band."""
    size, ratio, edge, corner = dice.size(4, 12), dice.randint(2, 4), dice.between(0.1, 0.4), dice.decades(5, 6)
    stages = [Call("pw.Stage", cic=(ratio, dice.randint(1, 4)), fs=48000 * ratio)]
    stages += [Call("pw.Stage", ([corner], [1, corner]), fs="analog")] * dice.chance(0.5)
    drawn = [pass_band(dice, (0, edge), []), stop_band(dice, (round(edge + dice.uniform(0.2, 0.5), 3), ratio), False)]
    whole = spec(dice, drawn, 48000, delay=bulk_delay(dice, drawn, size) + 1, plant=stages)
    return Call("pw.fir", size, whole, method=objective(dice, 0.4))


def fir_delay(dice):
    rule = dice.one_of("auto", "integer", "integer", "lowest")
    drawn = bands(dice, ["tolerance"] if rule == "lowest" else None, counts=(1, 2), hard=0.15)
    method = None if rule == "lowest" else objective(dice, 0.4)
    return Call("pw.fir", dice.size(4, 10), spec(dice, drawn, delay=rule), method=method)


def fir_length(dice):
    dice.is_wild = False  # A narrow gap would take hundreds of taps.
    drawn = bands(dice, keys := dice.one_of(["tolerance"], ["tolerance"], [GAIN]), counts=(1, 2), hard=0.15)
    delay = None if keys == [GAIN] else bulk_delay(dice, drawn, 8) + 4
    return Call("pw.fir", "auto", spec(dice, drawn, delay=delay))


def fir_papers(dice):
    method = dice.one_of("steiglitz", "lang", "pei-shyu", "pei-shyu")
    keys = [GAIN, PHASE] if method == "steiglitz" else dice.one_of([], ["tolerance"])
    size, drawn = dice.randint(4, 12), bands(dice, keys, hard=0)
    return Call("pw.fir", size, spec(dice, drawn, delay=bulk_delay(dice, drawn, size)), method=method)


def farrow(dice):
    size, edge = dice.randint(2, 6), dice.between(0.2, 0.7)
    drawn = [{"edges": (-0.1 if dice.chance(0.1) else 0, edge)}]
    if dice.chance(0.3):
        drawn.append(stop_band(dice, (round(edge + 0.25, 3), 1), is_hard := dice.chance(0.5)) | {"hard": is_hard})
    whole = spec(dice, drawn, delay=dice.one_of((size - 1) / 2, dice.between(0.5, size / 2)))
    fraction = dice.one_of(None, None, (0, 1), (-0.2, 0.3))
    return Call("pw.farrow", size, whole, degree=dice.randint(1, 3), fraction=fraction, method=objective(dice, 0.4))


def iir(dice):
    order, style = dice.randint(1, 4), dice.one_of("complex", "complex", "gain", "gain", "polar", "mask", "model")
    keys = {"zeros": dice.one_of(None, None, order + dice.randint(-1, 3)), "method": objective(dice, 0.1)}
    keys["max_radius"] = dice.between(0.7, 0.99) if dice.chance(0.25) else None
    if style == "mask":
        return Call("pw.iir", order, masked(dice, order + 1), **keys)
    if style == "model":
        whole = Call("pw.Spec", Call("pw.Band", (0, 24000), gain=measurement(plant(dice), 48000, 128)), fs=48000)
        return Call("pw.iir", order, whole, **keys)
    stated = {"complex": None, "gain": [GAIN], "polar": [GAIN, dice.one_of(PHASE, DELAY)]}[style]
    drawn = bands(dice, stated, counts=(1, 2, 2), hard=0.15)
    if dice.chance(0.15):  # A narrow low-pass, whose poles crowd.
        edge = dice.decades(-2.3, -1.3)
        drawn = [pass_band(dice, (0, edge), stated or []), stop_band(dice, (round(3 * edge, 5), 1), bool(stated))]
        delay = round(dice.uniform(0.1, 0.25) * order / edge, 1)
    else:
        delay = bulk_delay(dice, drawn, order + 2) + 1
    whole = spec(dice, drawn, delay=None if style == "gain" else delay, plant=plant(dice) if dice.chance(0.2) else None)
    return Call("pw.iir", order, whole, **keys)


def phase_bands(dice, phase, keys):
    low = dice.between(0.03, 0.3) if phase or dice.chance(0.5) else 0
    edges = stretches(dice, 1)[0] if (is_wild := dice.wildly()) else (low, dice.between(low + 0.2, 0.8))
    drawn = [{"edges": edges, "phase": phase} | tolerances(dice, keys)]
    if not is_wild and dice.chance(0.2):
        drawn.append({"edges": (0.87, 0.93), "phase": phase, PHASE: dice.between(0.1, 1), "hard": dice.chance(0.6)})
    return drawn


def allpass(dice):
    order, keys = dice.randint(1, 5), dice.one_of([], [], [PHASE], [PHASE], [DELAY], ["tolerance"])
    drawn = phase_bands(dice, dice.one_of(0, 0, -1.571, dice.between(-3, 3)), keys)
    behind = plant(dice) if dice.chance(0.3) else None
    delay = dice.one_of("auto", "integer") if dice.chance(0.1) else dice.between(order - 1, order + 1)
    delay = dice.between(0, 3 * order) if dice.wildly(0.3) else delay
    method, radius = objective(dice, 0.15), dice.between(0.6, 0.98) if dice.chance(0.2) else None
    if keys in ([], [PHASE]) and len(drawn) == 1 and not isinstance(delay, str) and dice.chance(0.15):
        method = "brophy-salazar"
    elif keys == [PHASE] and dice.chance(0.2):
        order = "auto"
    return Call("pw.allpass", order, spec(dice, drawn, delay=delay, plant=behind), method=method, max_radius=radius)


def pair(dice):
    drawn = phase_bands(dice, dice.one_of(1.571, dice.between(-3, 3)), dice.one_of([], [PHASE]))
    whole = spec(dice, drawn, delay=dice.between(-1, 1) if dice.chance(0.3) else None)
    return Call("pw.allpass_pair", dice.randint(1, 4), whole, max_radius=0.8 if dice.chance(0.15) else None)


def maxflat(dice):
    if dice.chance(0.4):
        flatness = dice.randint(0, 6)
        keys = {"delay_flatness": dice.randint(0, flatness), "gain_flatness": flatness}
        return Call("pw.maxflat", nyquist_zeros=dice.randint(1, 10), **keys)
    size, fs = dice.randint(4, 24), dice.one_of(2, 48000)
    delay = dice.one_of(None, dice.between(0.25 * size, 0.7 * size), (size - 1) / 2)
    return Call("pw.maxflat", size, cutoff=dice.between(0.3, 0.7) * (fs / 2), delay=delay, fs=fs)


def equalize(dice, **keys):
    fs = 48000 if "biquads" in keys else dice.one_of(48000, 1e6)
    band = (round(dice.uniform(0.03, 0.1) * fs), round(dice.uniform(0.2, 0.42) * fs))
    measured = [measurement(one, fs, 512) for one in (near_plants(dice)[:2] if dice.chance(0.2) else [plant(dice)])]
    if measured[1:]:
        keys["combine"] = dice.one_of("average", "worst-case")
    boost = f"{dice.randint(1, 12)} dB" if dice.chance(0.4) else None
    return Call("pw.equalize", measured if measured[1:] else measured[0], band, fs=fs, max_boost=boost, **keys)


def equalize_taps(dice):
    keys = dice.one_of(
        {},
        {"correct": dice.one_of("gain", "both")},
        {"correct": dice.one_of("phase", "excess-phase")},
        {"latency": dice.randint(1, 5), "phase_offset": dice.one_of(None, 0)},
        {"latency": dice.randint(1, 5), "phase_offset": 0, "outside": "free", "method": "minimax"},
        {GAIN: dice.decades(-2, -1)},
        {GAIN: dice.decades(-2, -1), PHASE: dice.decades(-2, -1), "latency": dice.randint(1, 5)},
    )
    if PHASE in keys and dice.chance(0.8):  # A search of the offset takes ten times as long.
        keys["phase_offset"] = 0
    return equalize(dice, numtaps=dice.randint(8, 20), **keys)


def rounded(dice):
    return Call("pw.Design.quantize", fir(dice, method=objective(dice, 0.5), most=14), dice.randint(6, 14))


def analyze(dice):
    """One of SciPy's designs, against a spec that it knows nothing of."""
    order, edge = dice.randint(1, 8), dice.between(0.1, 0.8)
    delay = dice.randint(1, 2 * order)
    given = dice.one_of(
        Call("signal.firwin", 4 * order + 1, edge),
        Call("signal.cheby1", order, 1, edge, output="sos"),
        Call("signal.ellip", order, 0.5, 40, edge, output="sos"),
    )
    keys = dice.one_of([], ["tolerance"], [GAIN], [GAIN, PHASE], [GAIN, DELAY])
    drawn = [pass_band(dice, (0, round(edge * dice.uniform(0.5, 0.95), 3)), keys)]
    drawn += [stop_band(dice, (dice.between(edge, 0.95), 1), bool(keys))] + [mask(dice, delay)] * dice.chance(0.3)
    behind = dice.one_of({}, {}, {"plant": plant(dice)}, {"plants": near_plants(dice)})
    return Call("pw.analyze", given, spec(dice, drawn, delay=delay, **behind))


# Everyday jobs at full size, for which there is a textbook method.


def selective(dice, gap, passing, stopping):
    """A low-, high- or band-pass whose narrowest band may be a thousandth of fs wide."""
    width = round(min(dice.decades(-2.7, -0.3), 0.9 - 2 * gap), 5)
    low = dice.one_of(0, 0, round(1 - width, 5), round(dice.uniform(gap + 0.02, 0.98 - gap - width), 5))
    high = round(low + width, 5)
    stops = [(0, round(low - gap, 6))] * (low > 0) + [(round(high + gap, 6), 1)] * (high < 1)
    return [{"edges": (low, high)} | passing, *({"edges": edges, "gain": 0} | stopping for edges in stops)]


def fir_deep(dice, key):
    """The transition is about as wide as Kaiser's formula says that it must be."""
    size = 2 * round(10 ** dice.uniform(1.6, 3)) + 1
    ripple, depth = dice.decades(-4, -1.5), dice.randint(60, 180)
    gap = (
        (depth / 2 - 10 * math.log10(ripple) - 13) / (7.3 * size) * dice.uniform(0.8, 1.1) * (0.8 if key == GAIN else 1)
    )
    drawn = selective(dice, gap, {key: ripple}, {"tolerance": float(f"{10 ** (-depth / 20):.3g}")})
    return Call("pw.fir", size, spec(dice, drawn, delay=None if key == GAIN else (size - 1) / 2))


def fir_window(dice):
    """Hard limits that a Kaiser window keeps with room to spare."""
    size, depth = 2 * round(10 ** dice.uniform(1.3, 2.3)) + 1, dice.randint(40, 140)
    gap, edge = (depth - 8) / (7.18 * (size - 1)) * 1.2, dice.decades(-2.7, -0.5)
    limit = float(f"{2 * 10 ** (-depth / 20):.3g}")
    passing = {"edges": (0, edge), "hard": True} | dice.one_of(
        {"tolerance": limit}, {GAIN: limit}, {GAIN: limit, PHASE: 0.01}
    )
    stopping = {"edges": (round(edge + gap, 5), 1), "gain": 0, "tolerance": limit, "hard": dice.chance(0.7)}
    window = Call("signal.firwin", size, edge + gap / 2, window=("kaiser", 0.1102 * (depth - 8.7)))
    return Call("pw.fir", size, spec(dice, [passing, stopping], delay=(size - 1) / 2)).beside("firwin", window)


def elliptic(dice):
    """What `ellip` meets with 0.3% to spare, in all four shapes."""
    shape = dice.one_of("lowpass", "highpass", "bandpass", "bandstop")
    is_band, ripple, depth = shape.startswith("band"), dice.decades(-2.5, 0.4), dice.randint(40, 180)
    order, width = dice.randint(2, min(12 if is_band else 24, depth // 5)), dice.decades(-2.7, -0.3)
    # The degree equation: the nome of the selectivity k is the n-th root of that of the discrimination.
    square = (10 ** (ripple / 10) - 1) / (10 ** (depth / 10) - 1)
    q = math.exp(-math.pi * ellipkm1(square) / ellipk(square) / order)
    k = 4 * math.sqrt(q) * math.prod(((1 + q ** (2 * m)) / (1 + q ** (2 * m - 1))) ** 4 for m in range(1, 60))
    low = round((1 - width) * dice.decades(-2.3, -0.05), 5) if is_band else 0
    given = [low, round(low + width, 5)]
    a, b = (math.tan(math.pi * edge / 2) for edge in given)
    half = (b - a) / 2 * (1 / k if shape.endswith(("lowpass", "bandpass")) else k)
    upper = half + math.sqrt(half**2 + a * b)
    others = [2 / math.pi * math.atan(tangent) for tangent in (a * b / upper, upper)]
    inner, outer = (given, others) if shape in ("lowpass", "bandpass") else (others, given)
    inside, outside = [tuple(inner)], [(0, outer[0])] * is_band + [(outer[1], 1)]
    passes, stops = (inside, outside) if inner is given else (outside, inside)
    least = 10 ** (-ripple / 20)
    passing = {"gain": (1 + least) / 2, GAIN: 1.003 * (1 - least) / 2, "hard": dice.chance(0.25)}
    stopping = {"gain": 0, "tolerance": 1.003 * 10 ** (-depth / 20), "hard": dice.chance(0.25)}
    drawn = [{"edges": edges} | passing for edges in passes] + [{"edges": edges} | stopping for edges in stops]
    known = Call("signal.ellip", order, ripple, depth, given if is_band else given[1], shape, output="sos")
    return Call("pw.iir", order * (1 + is_band), spec(dice, drawn)).beside("ellip", known)


def analog_curve(dice):
    """Like a weighting curve: zeros at DC, and resonances and corners over two or three decades."""
    top, span, rise = dice.decades(2, 4), dice.uniform(2, 3.3), dice.randint(0, 2)
    factors, poles = [], []
    for _ in range(dice.randint(2, 5)):
        corner, damping = float(f"{top * 10 ** -dice.uniform(0, span):.3g}"), dice.between(0.15, 0.95)
        if (top / corner) ** 2 * math.prod(2 * math.pi * top / abs(pole) for pole in poles) > 1e9:
            break  # It would fall by over 180 dB.
        if dice.chance(0.5):
            factors.append(f"hypot((f / {corner})**2 - 1, {2 * damping} * f / {corner})")
            pole = 2 * math.pi * corner * complex(-damping, math.sqrt(1 - damping**2))
            poles += [pole, pole.conjugate()]
        else:
            factors.append(f"hypot(f / {corner}, 1)")
            poles.append(-2 * math.pi * corner)
    low = float(f"{top * 10**-span:.3g}")
    band = Call("pw.Band", (low, top), gain=f"(f / {low})**{rise} / ({' * '.join(factors)})", gain_tolerance="0.1 dB")
    gain = abs(math.prod(poles)) / (2 * math.pi * low) ** rise
    known = Call("textbook.bilinear", [0] * rise, poles, gain, 48000)
    return Call("pw.iir", len(poles), Call("pw.Spec", [band], fs=48000)).beside("the bilinear transform", known)


def model(dice):
    """A fit to a noisy sweep of resonances and dips, of which it may have too few poles for all."""
    modes = [(dice.decades(1.5, 4.2), dice.decades(0, 1.3), dice.between(0.7, 1.3)) for _ in range(dice.randint(2, 12))]
    f = Call("np.geomspace", 10, 22000, dice.one_of(100, 300, 1000))
    measured = Call("textbook.resonances", f, modes, dice.one_of(0, 1e-4, 1e-2))
    whole = Call("pw.Spec", [Call("pw.Band", (10, 22000), gain=measured)], fs=48000, delay=0)
    return Call("pw.iir", 2 * len(modes) - dice.one_of(0, 0, 1, 2), whole, method=objective(dice, 0.6))


def noisy_step(dice):
    count, lead, order = dice.one_of(1000, 4000, 20000), dice.one_of(40, 200), dice.randint(1, 3)
    slowest = count / dice.uniform(3, 12)
    tails = [(dice.between(0.01, 0.08) * dice.one_of(1, 1, -1), round(slowest / 6**k, 1)) for k in range(order)]
    measured = Call("textbook.step_with_tails", tails, count, lead, dice.one_of(0, 3e-4, 2e-3))
    settled = Call("pw.Mask", (0, math.inf), input="step", value=1, tolerance=0.001)
    plant = Call("textbook.measured_step", measured)
    return Call("pw.iir", order, Call("pw.Spec", [settled], fs=1e9, delay=lead, plant=plant))


def delay_equalizer(dice):
    """An all-pass with a free delay, behind a steep low- or band-pass."""
    edge, inside = dice.between(0.05, 0.6), dice.uniform(0.9, 1)
    if dice.chance(0.7):
        behind, edges = Call("signal.ellip", dice.randint(3, 8), 0.5, 60, edge), (0, round(edge * inside, 4))
    else:
        behind = Call("signal.cheby1", dice.randint(2, 3), 0.5, (edge, edge + 0.2), "bandpass")
        edges = round(edge + 0.2 * (1 - inside), 4), round(edge + 0.2 * inside, 4)
    behind.keys["output"] = "sos"
    drawn = [{"edges": edges, dice.one_of(DELAY, DELAY, PHASE): 1}]
    return Call("pw.allpass", dice.randint(4, 24), spec(dice, drawn, delay="auto", plant=behind))


# Each kind's share in a hundred seeds, and how it is drawn.
KINDS = {
    "FIR, minimax": (5, fir),
    "FIR, hundreds of taps": (2, fir_long),
    "FIR, linear phase to 2,000 taps": (3, lambda dice: fir_deep(dice, "tolerance")),
    "FIR, gain alone to 2,000 taps": (3, lambda dice: fir_deep(dice, GAIN)),
    "FIR, limits that a window keeps": (3, fir_window),
    "FIR, least squares": (3, lambda dice: fir(dice, method="least-squares", lowest=-dice.chance(0.25))),
    "FIR, complex taps": (3, lambda dice: fir(dice, lowest=-1, most=10)),
    "FIR, gain alone": (4, fir_gain),
    "FIR, gain and phase": (4, lambda dice: fir_polar(dice, GAIN, PHASE)),
    "FIR, group delay": (3, lambda dice: fir_polar(dice, *dice.one_of([GAIN], [GAIN, PHASE], ["tolerance"]), DELAY)),
    "FIR, masks": (5, fir_masks),
    "FIR, many or measured plants": (4, fir_plants),
    "FIR, chains": (2, fir_chain),
    "FIR, search of the delay": (3, fir_delay),
    "FIR, search of the length": (3, fir_length),
    "FIR, the papers' methods": (2, fir_papers),
    "Farrow": (3, farrow),
    "Poles and zeros": (6, iir),
    "Poles and zeros, elliptic": (4, elliptic),
    "Poles and zeros, analog curves": (2, analog_curve),
    "Poles and zeros, models": (3, model),
    "Poles and zeros, noisy steps": (2, noisy_step),
    "All-pass": (5, allpass),
    "All-pass, free delay": (3, delay_equalizer),
    "All-pass pair": (2, pair),
    "Maximally flat": (3, maxflat),
    "Equaliser": (6, equalize_taps),
    "Parametric equaliser": (3, lambda dice: equalize(dice, biquads=dice.randint(1, 2))),
    "Fixed point": (3, rounded),
    "Analysis": (3, analyze),
}
_MIX = [kind for kind, (share, _) in KINDS.items() for _ in range(share)]


def kind_of(seed):
    return _MIX[seed % len(_MIX)]


def request(seed):
    return KINDS[kind_of(seed)][1](Dice(seed))

"""What is wrong with an answer. Each check yields pairs of a fault and its evidence."""

from dataclasses import replace

import numpy as np
from scipy import signal

import phasewright as pw
from trials.call import Call, made
from trials.descent import descended
from trials.filters import filter_of
from trials.job import PAPERS, Job, answer
from trials.measure import figures, squares
from trials.rivals import hardened, keeper, rivals, textbook
from trials.textbook import fitted_tails, step_with_tails

CRASH, HANG = "crash", "hang"
SHAPE, UNSTABLE, HARD = "wrong filter", "unstable", "broken hard limit"
MISREPORTED, BOUND, REFUSAL, POOR = "misreported", "false bound", "false refusal", "silently poor"
BEATEN = "beaten"  # By a rival. A warning is no excuse.

_EXACT = 1e-5  # The share by which a figure may be under the judge's,
_GRID = 2e-3  # and over it, since the judge may miss the very top of a peak.
_INTEGRAL = 1e-2  # The share by which the judge's trapezoids may be off.
_SQUARES_FLOOR = 1e-9  # Of the r.m.s. error of zero taps. Below it, least squares has run out of digits.
_BETTER = 0.95  # A rival with this share of the error is clearly better.
_BY_CHANCE = 2.0  # The factor by which one of two fits to the same noise may trail.
_USELESS = 0.5  # An error in a band with no tolerance, as a share of the largest wanted gain, or in radians.
_SILENT = 1e-6  # Coefficients so small keep any pin at zero, and are no filter.
_SWOLLEN = 1e4  # A rival with so much more noise cannot be measured.
_POLAR = {"gain_tolerance", "phase_tolerance"}
_FLATNESS = ("nyquist_zeros", "delay_flatness", "gain_flatness")


def faults(call, given, dice, release=None):
    check = {"pw.maxflat": _of_maxflat, "pw.equalize": _of_equalizer, "pw.Design.quantize": _of_rounding}
    if call.name in check:
        return list(check[call.name](call, given, dice))
    plant = call.arguments[1].keys.get("plant")
    if isinstance(plant, Call) and plant.name == "textbook.measured_step":
        return list(_of_step(plant.arguments[0], given))
    return list(_of_design(call, given, dice, release))


def _of_design(call, given, dice, release):
    job = Job.of(call, release, given.result)
    if given.refusal:
        if job.method in PAPERS:  # These have no hard limits to keep.
            return
        others = [("SciPy's descent", keeper(job))]
        if job.size != "auto" and not isinstance(job.spec.delay, str):
            others += textbook(job, job.size, job.spec.delay or 0.0)
        for name, rival in others:
            if (
                rival
                and np.abs(rival.b).max() > _SILENT
                and _is_allowed(job, rival, found := figures(rival, job.limits))
            ):
                yield REFUSAL, f"{name} uses {found.hard_ratio:.6g} of the hard limits, but: {given.refusal}"
        return
    filter_ = job.filter(given.result)
    own = figures(filter_, job.limits)
    yield from _claims(given.result, own)
    if call.name == "pw.analyze":
        return
    yield from _rms(job, given.result, filter_, own)
    yield from _shape(job, filter_)
    yield from _limits(filter_, own, job.max_radius)
    yield from _silence(job, given, own)
    for name, rival in rivals(job, filter_, dice):
        if rival and _is_allowed(job, rival, theirs := figures(rival, job.limits)):
            yield from _bound(given.result, filter_, name, rival, theirs)
            if job.method not in PAPERS and (lead := _lead(job, filter_, own, rival, theirs)):
                yield BEATEN, f"{name} {lead}"
    may_harden = call.name in ("pw.fir", "pw.iir", "pw.allpass") and job.method == "minimax" and job.size != "auto"
    if may_harden and not isinstance(job.spec.delay, str) and dice.chance(0.25) and (bands := hardened(job, own, dice)):
        stricter = Call(call.name, job.size, replace(job.spec, bands=bands), **call.keys)
        if refusal := answer(stricter).refusal:
            yield REFUSAL, f"the design keeps {bands}, but: {refusal}"


def _of_step(measured, given):
    """The line itself must come out about as flat as by a fit of exponentials that knows where to start."""
    tails, count, lead, noise = measured.arguments
    if given.refusal:
        yield REFUSAL, f"a constant gain keeps the cap, but: {given.refusal}"
        return
    true = step_with_tails(tails, 8 * count)
    ours = np.abs(signal.sosfilt(given.result.sos, true) - 1).max()
    theirs = np.abs(fitted_tails(measured.run(), lead, tails, len(true)) - true).max()
    if ours > _BY_CHANCE * theirs + noise / 4 + 1e-6:
        yield BEATEN, f"a fit of exponentials leaves {theirs:.3g} of the true step, against {ours:.3g}"


def _is_soft_tolerance(limit):
    return limit.is_stated and not limit.hard


def _is_allowed(job, rival, theirs):
    keeps = all(use <= 1 for limit, use in theirs.uses.items() if limit.hard)
    return keeps and theirs.swell < _SWOLLEN and rival.radius <= job.max_radius


def _shape(job, filter_):
    delay, keys = job.spec.delay, job.call.keys
    if job.size != "auto" and (filter_.size > job.size or (filter_.size < job.size and job.call.name != "pw.iir")):
        yield SHAPE, f"its size is {filter_.size}"
    zeros = sum(len(np.trim_zeros(b, "b")) - 1 for b in filter_.b)
    if job.call.name == "pw.iir" and job.size != "auto" and zeros > keys.get("zeros", job.size):
        yield SHAPE, f"it has {zeros} zeros"
    if (isinstance(delay, float) and abs(filter_.delay - delay) > 1e-9) or (delay == "integer" and filter_.delay % 1):
        yield SHAPE, f"its delay is {filter_.delay}"
    if np.iscomplexobj(filter_.b) and all(limit.every or limit.edges[0] >= 0 for limit in job.limits):
        yield SHAPE, "its taps are complex"
    if filter_.is_allpass and not np.allclose(np.abs(filter_.response(np.linspace(0, np.pi, 50))), 1, 0, 1e-8):
        yield SHAPE, "it is no all-pass"


def _limits(filter_, own, max_radius):
    if filter_.radius > max_radius + 1e-7:  # A double pole's radius is known to the root of the rounding error.
        yield UNSTABLE if filter_.radius >= 1 else HARD, f"a pole has the radius {filter_.radius:.9g}"
    for limit, use in own.uses.items():
        if limit.hard and not use - own.swell * limit.noise <= 1 + _EXACT:
            yield HARD, f"{limit.name} is used {use:.7g} times"


def _claims(result, own):
    error, bound = result.error or 0.0, result.lower_bound
    if not own.error * (1 - _EXACT) - own.noise <= error <= own.error * (1 + _GRID) + own.noise:
        yield MISREPORTED, f"the error is {own.error:.7g}, not {error:.7g}"
    unmet = max((use + own.swell * limit.noise for limit, use in own.uses.items() if limit.is_stated), default=0)
    if own.stated_use > 1 + _EXACT if result.met else unmet < 1 - _GRID:
        yield MISREPORTED, f"met is {result.met} with {own.stated_use:.7g} of a tolerance used"
    if bound is not None and not 0 <= bound <= error:
        yield BOUND, f"the bound is {bound:.7g}, and its own error {error:.7g}"
    gap = 1e-2 if error < 1e-6 else 1e-3
    if result.status == "optimal" and not error <= (bound or 0) * (1 + gap) + min(own.noise, 1e-9):
        yield MISREPORTED, f"it is called optimal with the error {error:.7g} and the bound {bound}"


def _rms(job, result, filter_, own):
    soft = [one for one in job.spec.bands if not one.hard]
    widths = [2 * (one.edges[1] - one.edges[0]) / job.spec.fs for one in soft if isinstance(one, pw.Band)]
    if job.method == "least-squares" and (said := result.details.get("rms_error")) and min(widths, default=0) > 0:
        rms = np.sqrt(squares(filter_, job.limits, 4000) / sum(widths))
        if abs(said - rms) > _INTEGRAL * rms + own.noise:
            yield MISREPORTED, f"the r.m.s. error is {rms:.7g}, not {said:.7g}"


def _silence(job, given, own):
    if given.is_warned:
        return
    if not given.result.met or given.result.status == "stopped":
        yield POOR, f"there is no warning, with met = {given.result.met} and the status {given.result.status}"
    gains = [one.gain for one in job.spec.bands if isinstance(one, pw.Band)]
    loose = own.most(lambda limit: not (limit.is_stated or limit.hard))
    if all(isinstance(gain, float) for gain in gains) and loose > _USELESS * max(gains):
        yield POOR, f"there is no warning, and a band is off by {loose:.3g}"


def _bound(result, filter_, name, rival, theirs):
    is_covered = abs(rival.delay - filter_.delay) < 1e-12 and rival.size <= filter_.size
    if is_covered and (result.lower_bound or 0) > theirs.error * (1 + _GRID / 10) + theirs.noise:
        yield BOUND, f"the bound is {result.lower_bound:.7g}, and {name} has {theirs.error:.7g}"


def _lead(job, filter_, own, rival, theirs):
    """How a rival is clearly better at what was asked, if it is. An FIR filter's delay is picked by its peak error."""
    meets, rival_meets = own.stated_use <= 1 + _EXACT, theirs.most(_is_soft_tolerance) <= 1 - _GRID
    if job.size == "auto" or job.spec.delay == "lowest":
        is_less = rival.size < filter_.size or rival.delay < filter_.delay - 0.11  # It is found to 0.1.
        if rival_meets and (is_less or not meets):
            return f"meets the tolerances with the size {rival.size} and the delay {rival.delay:.4g}"
    elif job.method == "least-squares" and (filter_.a.shape[-1] > 1 or rival.delay == filter_.delay):
        ours, others = (np.sqrt(squares(one, job.limits)) for one in (filter_, rival))
        silent = replace(filter_, b=0 * filter_.b)
        floor = 0 if filter_.a.shape[-1] > 1 else _SQUARES_FLOOR * np.sqrt(squares(silent, job.limits))
        if max(others, floor) + own.noise < _BETTER * ours:
            return f"has a root of the squares of {others:.5g} against {ours:.5g}, at the delay {rival.delay:.4g}"
    elif theirs.error + own.noise < _BETTER * own.error:
        return f"has the error {theirs.error:.5g} against {own.error:.5g}, at the delay {rival.delay:.4g}"
    return None


def _of_rounding(call, given, dice):
    """A rounded filter may break a hard limit, but not in silence."""
    design, bits = call.arguments
    if given.refusal:
        return
    job, result = Job.of(design, result=given.result), given.result
    own = figures(filter_ := job.filter(result), job.limits)
    yield from _claims(result, own)
    if not given.is_warned:
        yield from _limits(filter_, own, 1)
    words = result.b * 2.0**result.fraction_bits
    if (words != result.integers).any() or not -(2 ** (bits - 1)) <= words.min() <= words.max() < 2 ** (bits - 1):
        yield SHAPE, f"its words are {words.tolist()}"


def _of_equalizer(call, given, dice):
    """Its `spec` says what the figures are of. The measurements themselves must come out flatter, too."""
    if given.refusal:
        yield REFUSAL, f"a constant gain keeps max_boost, but: {given.refusal}"
        return
    result, keys = given.result, call.keys
    job, filter_ = Job(call, result.spec), filter_of(result)
    own = figures(filter_, job.limits)
    yield from _claims(result, own)
    yield from _limits(filter_, own, job.max_radius)
    if result.lower_bound:
        name, rival = "SciPy's descent", descended(filter_, job.limits, job.max_radius)
        if _is_allowed(job, rival, theirs := figures(rival, job.limits)):
            yield from _bound(result, filter_, name, rival, theirs)
    if len(filter_.b) > keys.get("biquads", 1) or filter_.size != keys.get("numtaps", filter_.size):
        yield SHAPE, f"its coefficients have the shape {filter_.b.shape}"
    boost = 20 * np.log10(np.abs(filter_.response(np.linspace(0, np.pi, 2000))).max())
    if boost > float(keys.get("max_boost", "6 dB")[:-2]) + 1e-4:
        yield HARD, f"the boost is {boost:.7g} dB"
    measured, (low, high) = made(call.arguments)
    if not given.is_warned and not result.met:
        yield POOR, "there is no warning, with met = False"
    # Where the phase is corrected too, some ripple in the gain can be its fair price.
    is_gain_only = keys.get("correct") == "gain" or "biquads" in keys or keys.keys() & _POLAR == {"gain_tolerance"}
    if not given.is_warned and isinstance(measured, pw.Response) and is_gain_only:
        inside = (low <= measured.f) & (measured.f <= high)
        h, w = measured.h[inside], 2 * np.pi * measured.f[inside] / keys["fs"]
        before, after = (np.ptp(20 * np.log10(np.abs(one))) for one in (h, h * filter_.response(w)))
        if after > max(before, 1):
            yield POOR, f"there is no warning, and the ripple goes from {before:.3g} dB to {after:.3g}"


def _of_maxflat(call, given, dice):
    keys, fs = call.keys, call.keys.get("fs", 2)
    if given.refusal:
        # Away from the highest cutoffs, every delay between the least and its mirror image can be had.
        earliest = answer(Call(call.name, *call.arguments, **keys | {"delay": None})).result
        least = earliest.delay if earliest else np.inf
        is_within = least < keys.get("delay", -1) < call.arguments[0] - 1 - least
        if (is_within and keys["cutoff"] <= 0.3 * fs) or (keys["cutoff"] == fs / 4 and not earliest):
            yield REFUSAL, f"the least delay is {least:.6g}, but: {given.refusal}"
        return
    b, details = given.result.b, given.result.details
    n, degrees = np.arange(len(b)), [keys.get(key, details[key]) for key in _FLATNESS]
    if len(b) != (call.arguments[0] if call.arguments else sum(degrees) + 1):
        yield SHAPE, f"it has {len(b)} taps"
    gain = np.abs(signal.freqz(b, worN=513, include_nyquist=True)[1])
    if abs(gain[0] - 1) > 1e-12 or (np.diff(gain).max() > 1e-12 and not given.is_warned):
        yield SHAPE, f"the gain starts at {gain[0]:.15g}, and rises by up to {np.diff(gain).max():.3g}"
    # A zero at fs/2 or a degree of flatness at DC makes a moment vanish: of the taps, or of their autocorrelation.
    lags, correlation = np.arange(1 - len(b), len(b)) / len(b), np.correlate(b, b, "full")
    moments = [b * (-1.0) ** n * (n / len(b)) ** power for power in range(degrees[0])]
    moments += [correlation * lags ** (2 * power) for power in range(1, degrees[2] + 1)]
    moments += [b * ((n - n @ b) / len(b)) ** (2 * power + 1) for power in range(min(degrees[1], 1) + 1)]
    if any(abs(terms.sum()) > 1e-9 * np.abs(terms).sum() + 1e-15 for terms in moments):
        yield SHAPE, f"it is less flat than {degrees}"
    for delay in {given.result.delay, keys.get("delay", given.result.delay)}:
        if abs(n @ b - delay) > 1e-9:
            yield MISREPORTED, f"the delay is {n @ b:.12g}, not {delay:.12g}"
    for cutoff in {details["cutoff"], keys.get("cutoff", details["cutoff"])}:
        if abs((half := abs(signal.freqz(b, worN=[cutoff], fs=fs)[1][0])) - 0.5) > 1e-9:
            yield MISREPORTED, f"the gain at the cutoff {cutoff:.12g} is {half:.12g}"

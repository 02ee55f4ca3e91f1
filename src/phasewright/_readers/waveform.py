"""From a response in time to its spectrum: an impulse, a step or a square wave."""

from collections.abc import Callable

import numpy as np

from phasewright._dsp.response import Impulse
from phasewright._readers.reading import Doubt, OptionError, Reading
from phasewright._util.arrays import Indices, Reals
from phasewright._util.errors import FileError
from phasewright._util.units import frequency_text

# The mean step of a square wave.
#
# A Schmitt trigger finds the edges. Each is cut out, turned to rise, and moved onto the others to a fraction of a
# sample. Levels are measured from the middle of the waveform's range, as shares of that range.

_TRIGGER = 0.25  # Ringing of up to 100% after an edge does not reach the other threshold.
_ARMED = 0.05  # An edge is timed from this level to the trigger.
_SHARP = 8  # The least spacing of edges that stand apart, in such times. A sine has 7.4.
_CLOSEST = 8  # Samples between two edges.
_ALIKE = 0.8  # A swing that shrinks to less than this share is one step's ringing.


def single_step(samples: Reals, remarks: list[str]) -> tuple[Reals, int]:
    """The samples themselves if they hold one step, or else their mean edge; and the index at which that begins."""
    level = (samples - samples.min()) / (np.ptp(samples) or 1) - 0.5
    edges = _edges(level)
    if edges.size < 2:
        return samples, 0
    signs, spacing = np.sign(level[edges]), int(np.diff(edges).min())
    peaks = np.maximum.reduceat(np.abs(level), np.append(0, edges))
    swings = (peaks[:-1] + peaks[1:])[edges + spacing <= samples.size]
    swings = swings[np.argmax(swings > 0.95 * swings.max()) :]
    comes_in_bursts = np.any(_ALIKE * swings > np.minimum.accumulate(swings))
    armed, triggered = (_crossings(level, edges, threshold) for threshold in (_ARMED, _TRIGGER))
    is_sharp = spacing >= max(_CLOSEST, _SHARP * np.max(triggered - armed))
    # One step may ring, or rise and decay as a loudspeaker's does.
    if not comes_in_bursts and (swings[-1] < _ALIKE * swings[0] or (edges.size == 2 and not is_sharp)):
        return samples, 0
    if comes_in_bursts or not (is_sharp or max(_CLOSEST, np.diff(edges).max() / 3) <= spacing):
        raise FileError(
            f"the waveform crosses its middle {edges.size:,} times, but is neither one step nor a clean square wave. "
            "Capture a single edge, with a stretch of baseline before it."
        )
    times, duration = (armed + triggered) / 2, int(np.median(triggered - armed)) + 1
    rising = times[signs.argmax()]
    times -= rising % 1  # The first rising edge is not interpolated, and keeps its place in time.
    around = _mean_around(samples, times, signs, np.arange(-(spacing // 2), 1))
    # The window opens a little before the foot of the edge, where the slope sets in.
    is_flat = around[duration:] - around[:-duration] < 0.002 * np.ptp(samples)
    lead = min(int(np.append(is_flat[::-1], True).argmax()) + 2 * duration + spacing // 16, spacing // 2)
    remarks.append(f"The waveform has {edges.size:,} edges. Their mean was taken, as a rising step.")
    return _mean_around(samples, times, signs, np.arange(-lead, spacing - lead)), int(rising) - lead


def _edges(level: Reals) -> Indices:
    """Where the level passes a trigger, having come from the other one or, at the start, from the middle."""
    outside = np.flatnonzero(np.abs(level) > _TRIGGER)
    first = outside[0]
    is_first_an_edge = np.any(np.sign(level[first]) * level[:first] <= _ARMED)
    return outside[np.append(is_first_an_edge, np.diff(level[outside] > 0))]


def _crossings(level: Reals, edges: Indices, threshold: float) -> Reals:
    """When each edge last passed the threshold, in its own direction."""
    times = np.zeros(edges.size)
    for sign in (1, -1):
        turned, own = sign * level, sign * level[edges] > 0
        below = np.flatnonzero(turned <= threshold)
        last = below[np.searchsorted(below, edges[own]) - 1]
        times[own] = last + (threshold - turned[last]) / (turned[last + 1] - turned[last])
    return times


def _mean_around(samples: Reals, times: Reals, signs: Reals, offsets: Indices) -> Reals:
    """The mean over the edges whose window lies in the record. Falling ones are mirrored in the middle of the range."""
    from scipy.ndimage import map_coordinates

    is_whole = (times + offsets[0] >= 0) & (times + offsets[-1] <= samples.size - 1)
    is_whole[0] |= not is_whole.any()
    middle = (samples.min() + samples.max()) / 2
    windows = map_coordinates(samples - middle, [times[is_whole, None] + offsets], mode="nearest")
    return middle + signs[is_whole] @ windows / is_whole.sum()


# From an impulse or a step response in time to its spectrum: its rate, its baseline, and whether it is one at all.

MAX_FRAMES = 1 << 22
_DEVIATIONS = 4  # Noise alone passes so many standard deviations once in 16,000 tries.
_MOST_RESAMPLED = 1 << 18
_STEPS_TO_AN_EDGE = 200  # A step's differences lag by half a sample: this makes that 0.14 degrees at an RC's corner.
_FRAMES = 512, 4096  # Samples: one for quick sweeps, and one that resolves a subwoofer's.
_PROMINENT = 30  # Times a frequency's median power. Noise alone reaches that in one frame of a billion.


def check_length(frames: int, limit: int = MAX_FRAMES) -> None:
    if frames > limit:
        remedy = "Trim the response, or name the stimulus of a recording" if limit == MAX_FRAMES else "Trim the file"
        raise FileError(f"{frames:,} samples are over the limit of {limit:,}. {remedy}.")


def check_samples(samples: Reals, limit: int = MAX_FRAMES) -> None:
    check_length(samples.size, limit)
    if not (finite := np.abs(samples) < 1e100).all():
        raise FileError(f"sample {finite.argmin():,} is {samples[finite.argmin()]}. Export the response again.")
    if not samples.any():
        raise OptionError("the recording is silent. Check the export, or the option channel.", "channel")


def from_waveform(samples: Reals, fs: float, kind: str | None, remarks: list[str], start: float = 0) -> Reading:
    """The spectrum from 0 Hz to fs/2 of a step, or else an impulse. It begins at the time `start`, in samples."""
    check_samples(samples)
    early = 0
    if kind == "step":
        step, offset = single_step(samples, remarks)
        impulse, start = _differenced(step, remarks), start + offset
    else:
        impulse = _checked_impulse(samples, kind, remarks)
        if not start and _wraps_round(impulse / np.abs(impulse).max()):
            early = impulse.size // 2
            remarks.append("The end of the file leads into its start, so its second half was read as time before 0.")
    impulse = np.trim_zeros(np.roll(impulse, early), "b")
    # Padding keeps the phase step of the latest sample under half a turn, so that the points can be interpolated.
    reach = max(impulse.size + max(round(start), 0), round(-start))
    size = 1 << (max(2 * reach, min(4 * reach, 1 << 20), 1 << 14) - 1).bit_length()
    spectrum = np.fft.rfft(np.roll(np.pad(impulse, (0, size - impulse.size)), -early))
    cycles = np.arange(spectrum.size) / size
    if start:
        spectrum *= np.exp(-2j * np.pi * start * cycles)
    return Reading(cycles * fs, spectrum, remarks, Impulse(impulse, fs, round(start) - early, kind == "step"))


def _differenced(step: Reals, remarks: list[str]) -> Reals:
    """The impulse response whose running sum is the step less its baseline, and then stays at the final level."""
    if not (swing := np.ptp(step)):
        raise OptionError(f"every sample is {step[0]:g}. Check the export, or the option channel.", "channel")
    noise = _noise(step)
    (baseline, lead), (final, _) = _level(step, noise), _level(step[::-1], noise)
    remarks.append(f"The step runs from a baseline of {baseline:.6g}, which was taken off, to {final:.6g}.")
    if lead < 2 and abs(baseline) > 0.01 * swing:
        remarks.append(Doubt("Nothing comes before the step, so its first sample was the baseline. Record earlier."))
    if abs(final - baseline) < 0.1 * swing:
        remarks.append(Doubt("The step ends near its baseline. If it is an impulse, change the option kind.", "kind"))
    else:
        before, last = (part.mean() for part in np.array_split(step[-max(step.size // 5, 2) :], 2))
        if abs(last - before) > 0.01 * swing + _DEVIATIONS * _noise(np.diff(step)) / np.sqrt(step.size / 10):
            remarks.append(Doubt("The step has not settled by its end, so low frequencies are off. Record for longer."))
    return np.diff(step, prepend=baseline, append=final)


def _checked_impulse(samples: Reals, kind: str | None, remarks: list[str]) -> Reals:
    if is_sustained(samples):
        finding = "a recording of a sweep or another lasting sound, not an impulse response"
        if kind is None:
            raise OptionError(
                f"this is {finding}. Name the file that was played with --stimulus (in Python or a spec file, "
                "stimulus) or a loopback with --stimulus-channel, or export the impulse response.",
                "stimulus",
            )
        remarks.append(Doubt(f"This looks like {finding}."))
    if samples.size < 16 or not (swing := float(np.ptp(samples))):
        return samples
    noise = _noise(samples)
    tail = samples[-samples.size // 4 :]
    if abs(tail.mean() - samples[0]) > swing / 4 and np.abs(tail).min() > swing / 4 and _starts_level(samples, swing):
        remarks.append(Doubt("It ends far from where it starts. If it is a step, set the option kind to step.", "kind"))
    elif kind:
        offset, length = _level(samples[::-1], noise)
        if length > samples.size / 3 and abs(offset) > _DEVIATIONS * noise / np.sqrt(length / 2) + 1e-9 * swing:
            remarks.append(f"The impulse stands on a baseline of {offset:.6g}, which was taken off.")
            return samples - offset
    return samples


def _starts_level(samples: Reals, swing: float) -> bool:
    """An impulse on a baseline may start at its peak and fall away; a step holds or builds up."""
    return bool(abs(samples[0]) < abs(samples[-1]) or np.ptp(samples[:4]) < swing / 20)


def _noise(samples: Reals) -> float:
    """The standard deviation at the quieter end, or the round-off of a simulated waveform."""
    count = max(samples.size // 8, 1)
    return float(max(min(samples[:count].std(), samples[-count:].std()), 1e-12 * np.ptp(samples)))


def _level(samples: Reals, noise: float) -> tuple[float, int]:
    """The level at the start, and for how many samples one level fits all the running means."""
    counts = np.arange(1, samples.size + 1)
    means, margins = np.cumsum(samples - samples[0]) / counts, _DEVIATIONS * noise / np.sqrt(counts)
    length = np.count_nonzero(np.maximum.accumulate(means - margins) <= np.minimum.accumulate(means + margins))
    return float(samples[0] + means[(length - 1) // 2]), int(length)  # The second half may hold the foot of an edge.


def _wraps_round(signal: Reals) -> bool:
    """Whether this is one period of a circular response, as an inverse FFT leaves it with the peak at its start."""
    size = signal.size
    if size < 64 or np.abs(signal).argmax() > size // 16:
        return False
    last, quiet = np.abs(signal[-4:]).max(), np.abs(signal[size // 2 : -size // 8]).max()
    return bool(last > max(10 * quiet, 1e-4))


def evenly_sampled(
    times: Reals, values: Reals, place: Callable[[int], str], may_resample: bool, remarks: list[str]
) -> tuple[Reals, float]:
    """The samples and their rate. `place` words where a sample stands in the file."""
    if times.size < 2 or not np.abs(times).max() < 1e30 or not np.ptp(times) > 1e-30:
        raise FileError(f"{place(0)}: the times span no usable range. Give two or more, in seconds, with more digits.")
    steps = np.diff(times)
    if steps.min() < 0:
        raise FileError(f"{place(int(steps.argmin()) + 1)}: the time goes back. Give one record, in order of time.")
    if fs := _fitted_rate(times):
        remarks.append(f"The times give a sample rate of {frequency_text(fs)}. Time 0 is the first sample.")
        return values, fs
    usual = np.median(steps[steps > 0])
    where = place(int(np.abs(steps - usual).argmax()) + 1)
    if not may_resample:
        raise FileError(f"{where}: the times are not evenly spaced. Give every sample, or head the column 'time'.")
    from scipy.interpolate import PchipInterpolator

    times, first = np.unique(times, return_index=True)
    values = values[first]
    check_samples(values)
    edge = np.ptp(values) / np.abs(np.diff(values) / np.diff(times)).max()  # The whole swing, at the steepest slope.
    step = max(np.fmin(usual, edge / _STEPS_TO_AN_EDGE), np.ptp(times) / _MOST_RESAMPLED)
    fs = roundest(float(1 / step), 1e-6 if step == usual else 0.1)
    remarks.append(
        Doubt(f"The times are uneven, most of all at {where}. The values were interpolated at {frequency_text(fs)}.")
    )
    return PchipInterpolator((times - times[0]) * fs, values)(np.arange(int(np.ptp(times) * fs) + 1)), fs


def _fitted_rate(times: Reals) -> float | None:
    """The roundest rate that rising times allow, or None if rounding cannot explain their unevenness."""
    index, centred, steps = np.arange(times.size) - (times.size - 1) / 2, times - times.mean(), np.diff(times)
    step = index @ centred / (index @ index)
    misfit = centred - step * index
    # Coarse rounding makes many odd steps, or both long and short ones. A lost or repeated row makes one.
    long, short = np.count_nonzero(steps > 1.5 * step), np.count_nonzero(steps < 0.5 * step)
    is_slip = not (long and short) and 0 < long + short <= max(2, times.size / 50)
    if is_slip or np.abs(misfit).max() > 0.6 * steps.max() or (long and not short and steps.max() > 2.5 * step):
        return None
    # Rounding errors are not random, and can bias the fit. But no rate leaves a narrower misfit than the true one.
    rates = [roundest(1 / step, share) for share in (1e-2, 1e-3, 1e-4, 1e-5)]
    rates = [fs for fs in rates if np.ptp(centred - index / fs) <= np.ptp(misfit) * (1 + 1e-6)]
    return rates[0] if rates else roundest(1 / step, 3 * misfit.std() / np.sqrt(index @ index) / step + 1e-12)


def roundest(value: float, share: float) -> float:
    """The number with the fewest digits within this `share` of the value."""
    rounded = (float(f"{value:.{digits}e}") for digits in range(17))
    return next(one for one in rounded if abs(one - value) <= share * value)


def is_sustained(signal: Reals) -> bool:
    signal = (signal - signal.mean()) / np.abs(signal).max()
    return _is_even(signal) or any(_glides(signal, frame) for frame in _FRAMES if signal.size >= 8 * frame)


def _is_even(signal: Reals) -> bool:
    """Whether the energy lies in a long, even oscillation that fails to die away, or that rises in pitch."""
    energy = np.cumsum(signal**2)
    start, middle, end = np.searchsorted(energy, energy[-1] * np.array([0.05, 0.5, 0.95]))
    body = signal[start:end]
    if body.size < 2048 or np.max(signal**2) > 100 * np.mean(body**2):
        return False
    earlier, later = (np.count_nonzero(np.diff(np.signbit(half))) for half in np.array_split(body, 2))
    # An exponential decay spends half its energy in the first 22% of this span.
    lasts = earlier + later > 100 and middle - start > 0.35 * body.size
    # A subwoofer's higher modes may outlast its lower ones, but they die away.
    dies_away = np.mean(body[body.size // 2 :] ** 2) < np.mean(body[: body.size // 2] ** 2) / 3
    return bool(lasts or (earlier + later > 30 and later > 1.5 * earlier and not dies_away))


def _glides(signal: Reals, frame: int) -> bool:
    """Whether frequencies set in one after another, whatever surrounds them. An impulse starts them all at once."""
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(signal, frame // 2), frame)[:: frame // 2]
    thirds = np.unique(np.round(2 ** np.arange(1, np.log2(frame / 2), 1 / 3)).astype(int))
    power = np.abs(np.fft.rfft(frames * np.hanning(frame))[:, thirds]) ** 2
    peaks = power.max(axis=0)
    is_heard = (peaks > _PROMINENT * np.median(power, axis=0)) & (peaks > 1e-6 * peaks.max())
    onsets = np.argmax(power > peaks / 4, axis=0)[is_heard]
    octaves = onsets[3:] - onsets[:-3]
    return bool(octaves.size >= 6 and max(np.mean(octaves > 0), np.mean(octaves < 0)) >= 0.75)

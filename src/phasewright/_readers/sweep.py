"""An impulse response from a recording of a known stimulus, such as a sweep, perhaps made on another clock."""

import numpy as np
from scipy import fft

from phasewright._readers.reading import Doubt, OptionError, Reading
from phasewright._readers.waveform import check_samples, from_waveform, is_sustained
from phasewright._util.arrays import Reals
from phasewright._util.units import frequency_text, time_text


class Tuning:
    """Of the deconvolution, and of the estimate of the clock."""

    weakest = 1e-3  # Of the stimulus's usual power. Dividing by less would bring up only noise.
    longest_lead = 0.1  # Seconds kept before the peak: enough for a subwoofer to build up.
    distinct = 100  # The peak's power over the noise's. Noise alone reaches 30.
    same_clock = 0.05  # Samples of drift over the whole stimulus: 9 degrees at fs/2.
    most_drift = 2e-3  # Ten times the distance between two poor crystals.
    finer = 64  # Steps to a sample.


MAX_RECORDED = 1 << 24  # Samples a channel: 87 s at 192 kHz.
_RATES_APART = 48  # From 8 kHz to 384 kHz.


def from_recording(recording: Reals, fs: float, stimulus: Reals, played_at: float, remarks: list[str]) -> Reading:
    """The response where the stimulus has power. Time 0 is the first sample of both."""
    check_samples(recording, MAX_RECORDED)
    if played_at != fs:
        rates = f"The stimulus has fs = {frequency_text(played_at)} and the recording {frequency_text(fs)}"
        if not 1 / _RATES_APART <= fs / played_at <= min(_RATES_APART, MAX_RECORDED / stimulus.size):
            raise OptionError(f"{rates.replace('The', 'the')}. Save both at the rate that was played.", "stimulus")
        remarks.append(Doubt(f"{rates}, so the stimulus was resampled. Check that it is the file that was played."))
        stimulus = _resampled(stimulus, fs / played_at)
    if (clipped := _clipped(recording)) and not _clipped(stimulus):
        remarks.append(Doubt(f"The recording is clipped at {clipped:,} samples. Lower the level, and record again."))
    once = stimulus[: _period(stimulus)]
    division = _Division(recording, once, fs)
    if _repeats_its_frequencies(stimulus):
        stretch = 1.0
        for _ in range(3):  # Drift blurs the peaks by which it is measured, so each round measures it better.
            if (
                abs(step := _drift(division.recording, stimulus, division.rough_lag)) * stimulus.size
                < Tuning.same_clock
            ):
                break
            stretch *= 1 + step
            division = _Division(_resampled(recording, 1 / stretch), once, fs)
        if stretch != 1:
            remarks.append(f"The recorder's clock is {1e6 * (stretch - 1):+.1f} ppm off the player's: that was undone.")
    else:
        remarks.append("Player and recorder are taken to share a clock. If they do not, only the gain is right.")
    impulse = division.impulse()
    if division.repeat and once.size == stimulus.size:
        remarks.append(Doubt("The recording holds the stimulus more than once. Only the first was used."))
    low, high = division.covered(remarks)
    remarks.append(f"The stimulus gave an impulse response of {time_text(impulse.size / fs, 3)} above the noise.")
    whole = from_waveform(impulse, fs, None, remarks, division.lag - division.lead)
    kept = (low <= whole.f) & (whole.f <= high)
    return whole._replace(f=whole.f[kept], h=whole.h[kept])


class _Division:
    """The recording's spectrum over the stimulus's, in time. A rising sweep's harmonics land before the peak."""

    def __init__(self, recording: Reals, stimulus: Reals, fs: float) -> None:
        self.recording, self._stimulus = recording, stimulus
        self._size = size = fft.next_fast_len(recording.size + stimulus.size, True)
        played = fft.rfft(stimulus, size)
        self._f, self._power = np.arange(played.size) * fs / size, np.abs(played) ** 2
        local = np.convolve(self._power, np.ones(15) / 15, "same")  # Noise has deep dips, a few bins wide.
        # Against the usual power at each frequency, be the stimulus white or pink.
        least = Tuning.weakest * np.minimum(local.max(), (local * self._f).max() / np.maximum(self._f, self._f[1]))
        self._is_played = local > least
        matched = fft.rfft(recording - recording.mean(), size) * played.conj()
        spectra = matched / np.maximum(self._power, least * Tuning.weakest**self._is_played), matched
        self._divided, self._matched = (np.roll(fft.irfft(one, size), stimulus.size) for one in spectra)

        energy = np.cumsum(stimulus**2)
        lasts = int(np.ptp(np.searchsorted(energy, energy[-1] * np.array([0.01, 0.99])))) + 1
        # The division is valid for as long as the recording goes on after the stimulus has fallen silent.
        self._end = recording.size + stimulus.size - int(np.searchsorted(energy, 0.999 * energy[-1]))
        low, high = self._f[1:][self._is_played[1:]][[0, -1]]
        # The second harmonic comes early by the time that the sweep takes for an octave.
        self.lead = max(round(min(lasts / np.log2(2 * high / low) / 4, Tuning.longest_lead * fs)), 16)
        sizes = np.abs(self._divided)
        first = int(np.argmax(sizes > sizes.max() / 2))
        self._peak = first + int(sizes[first : first + lasts // 2 + 1].argmax())
        self.lag = self._peak - stimulus.size
        # Drift can drown the peak of the quotient, but only blurs that of the correlation.
        self.rough_lag = int(np.argmax(np.abs(self._matched) > np.abs(self._matched).max() / 2)) - stimulus.size
        again = np.flatnonzero(sizes[self._peak + lasts :] > sizes.max() / 4)
        self.repeat = int(again[0]) + lasts if again.size else 0  # How much later the stimulus comes again.

    def impulse(self) -> Reals:
        """From `lead` samples before the peak to where it sinks into the noise, faded at both ends."""
        lead, peak = self.lead, self._peak
        end = min(peak + (self.repeat - 4 * lead if self.repeat else self._size), self._end)
        count = min(max((end - peak) // lead, 4), (self._size - peak) // lead)
        blocks = [one[peak:][: count * lead].reshape(count, lead) for one in (self._divided, self._matched)]
        powers = np.mean(np.square(blocks), axis=2)  # The second weights the bass, which rings longest.
        floors = np.quantile(powers, 0.25, axis=1, keepdims=True) if count else np.full((2, 1), np.inf)
        quiet = (powers <= 2 * floors + 1e-14 * powers[:, :1]).all(axis=0)
        length = lead * (1 + (int(quiet.argmax()) if quiet.any() else count))
        impulse = self._divided.take(np.arange(peak - lead, peak + length), mode="wrap")
        around = self._divided[max(peak - 4 * lead, 0) : peak + 4 * lead]
        is_distinct = self._divided[peak] ** 2 > Tuning.distinct * floors[0, 0]
        leads_up = np.mean(around[: 3 * lead] ** 2) * Tuning.distinct > self._divided[peak] ** 2
        if not is_distinct or leads_up or is_sustained(impulse):
            raise OptionError(
                "the stimulus is not found in this recording. Give the very file that was played, or leave the "
                "option stimulus out if this is an impulse response already.",
                "stimulus",
            )
        fade = np.hanning(lead)[: lead // 2]
        impulse[: fade.size] *= fade
        impulse[-fade.size :] *= fade[::-1]
        return impulse

    def covered(self, remarks: list[str]) -> tuple[float, float]:
        """The range, in Hz, that was played while the recorder ran."""
        n = np.arange(self._stimulus.size) + self.lag
        missed = np.abs(fft.rfft(self._stimulus * ((n < 0) | (n >= self.recording.size)), self._size)) ** 2
        is_heard = self._is_played & (missed < 0.01 * self._power)  # Within 1 dB.
        if not is_heard.any() or is_heard.sum() < 0.01 * self._is_played.sum():
            raise OptionError("the recording holds too little of the stimulus. Record all of it.", "stimulus")
        low, high = self._f[is_heard][[0, -1]]
        if is_heard.sum() < self._is_played.sum() and missed.sum() > 0.01 * self._power.sum():
            covers = frequency_text(*(float(f"{edge:.3g}") for edge in (low, high)))
            remarks.append(Doubt(f"The recording misses a part of the stimulus, so it covers only {covers}."))
        return float(low), float(high)


def _period(stimulus: Reals) -> int:
    """After how many samples the stimulus starts again. Its repeats would leave gaps in its spectrum."""
    size = fft.next_fast_len(2 * stimulus.size, True)
    likeness = fft.irfft(np.abs(fft.rfft(np.diff(stimulus), size)) ** 2, size)[: stimulus.size]
    first = stimulus.size // 64 + 1  # Nearer than this, a narrow band is like itself anyway.
    lag = first + int(likeness[first:].argmax())
    return lag if likeness[lag] > 0.45 * likeness[0] else stimulus.size  # Two copies give a half.


def _clipped(samples: Reals) -> int:
    """How many samples pile up at the largest values. A sine spends as long in its top δ as in the next 3δ."""
    count = 0
    for side in (samples, -samples):
        top = side.max()
        step = top - side[side < top].max(initial=-np.inf)
        shell = max(1e-4 * top, min(step, 0.01 * top))
        at_top = np.count_nonzero(side > top - shell)
        if top > 0 and at_top > 8 + 4 * (np.count_nonzero(side > top - 4 * shell) - at_top):
            count += int(at_top)
    return count


def _repeats_its_frequencies(stimulus: Reals) -> bool:
    """Only then can drift be told from the response: to a single sweep it is just one more all-pass."""
    spectra = (np.abs(fft.rfft(half)) ** 2 for half in _halves(stimulus))
    first, second = (np.array([part.sum() for part in np.array_split(power, 64)]) for power in spectra)
    return bool(np.mean(np.minimum(first, second) > np.maximum(first, second) / 4) > 0.5)


def _drift(recording: Reals, stimulus: Reals, lag: int) -> float:
    """By what share the recording is too long: how much later than the first half of the stimulus the second comes."""
    size, reach = fft.next_fast_len(recording.size + stimulus.size, True), int(Tuning.most_drift * stimulus.size) + 256
    heard, halves, n = fft.rfft(recording, size), _halves(stimulus), np.arange(stimulus.size)
    near, window = (lag + np.arange(-reach, reach)) % size, np.hanning(2 * reach)
    first, second = (
        fft.rfft(fft.irfft(heard * fft.rfft(half, size).conj(), size)[near] * window, 4 * reach) for half in halves
    )
    # Weighting by frequency sharpens the peak, which the bass of a pink stimulus would blunt.
    match = fft.fftshift(fft.irfft(second * first.conj() * np.arange(first.size) ** 2, 4 * reach * Tuning.finer))
    early, late = (np.average(n, weights=half**2) for half in halves)
    return float((match.argmax() - match.size // 2) / Tuning.finer / (late - early))


def _resampled(samples: Reals, ratio: float) -> Reals:
    """With `ratio` times as many samples to the second, by summing its spectrum at the new times."""
    from scipy.signal import czt

    size = fft.next_fast_len(samples.size + 1024, True)
    spectrum = fft.rfft(samples, size)[: int(size / 2 * min(ratio, 1))]
    spectrum[0] /= 2
    return 2 / size * czt(spectrum, round(samples.size * ratio), np.exp(2j * np.pi / (size * ratio))).real


def _halves(stimulus: Reals) -> tuple[Reals, Reals]:
    energy = np.cumsum(stimulus**2)
    first = stimulus * (energy <= energy[-1] / 2)
    return first, stimulus - first

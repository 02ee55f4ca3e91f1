"""Every number that the equaliser and `align` are tuned by. The methods that they call keep their own."""

import math
from typing import Final

from phasewright._dsp import MASKED
from phasewright._util.units import NEPER


class Audio:
    """The rules of hearing and of rooms. They apply where `Span.is_audio`."""

    # What counts as audio, in Hz. Below the telephone's rate lie ECGs, strain gauges and seismometers.
    lowest_rate, highest_rate = 8e3, 192e3
    highest_oversampled_rate, highest_edge = 768e3, 50e3  # Such a rate counts only with a band that ends by that edge.

    # The ear.
    audible = 20.0, 20000.0  # Hz
    silent_below = 10.0  # Hz
    resolution = 1 / 6  # Octaves: about what the ear resolves.
    inaudible_errors = 5e-4, 2e-3  # R.m.s. and peak. 0.002 is 0.017 dB or 0.11 degrees: not worth any latency.
    latency_periods = 2  # Of the band's low edge. More leaves fewer taps for the gain's detail.

    # Rooms.
    room_share = 0.2  # Of the band. Only reflections make the phase rough in so much of it.
    full_range = 2000.0  # Hz. Below this a room has separate modes, which are worth correcting one by one.
    room_smoothing = 1 / 12  # Octaves: half of what the ear resolves.
    # The shortest window in which a crossover's delay settles. At twice this, a floor's echo can get in.
    direct_cycles = 1.2
    direct_passes = 3  # A short window sees only a part of a delay. Each pass undoes that, and looks again.
    followed_below = 4  # Times under the band: how far the gain is followed, for its minimum phase.
    clear_of_aliases = 0.4  # Of fs. Above it a converter's filter falls, often in linear phase.

    # Pre-ringing, in decibels.
    safe_ringing = -60.0  # By the usual measure of reverberation, a sound this far down has ended.
    added_ringing = 3.0  # By default a filter may add as much as a measurement's own noise already holds.
    ringing_margin = 2.0  # Taps that start abruptly ring about so much more than the ideal filter.


class Tuning:
    """The equaliser of one channel. Levels are in nepers."""

    # The grid.
    bins_per_tap = 8  # A ripple's peak is then within 2% of a bin's value.
    bins_in_band = 512  # The measurement's detail counts, however few the taps.
    bins_below_band = 16  # For the fade to 0 dB.
    most_extra_bins = 1 << 19  # What those two may cost.
    ideal_taps = 4096  # The ideal filter alone is worked out on the grid of so many taps,
    allpass_taps = 2048  # and the wanted phase of an all-pass on that of so many.

    # Reading a measurement.
    kink = math.radians(20)  # A rough phase bends so much: well over noise, and under what a strong echo does.
    rough_share = 0.02  # Of the band. A notch or two make the phase rough in so much of it.
    points_per_width = 12  # Of smoothing, so that straight lines between them follow the curve.
    most_smoothed_points = 1 << 15  # Bounds the time and the saved file.
    fewest_samples, most_samples = 1 << 14, 1 << 18  # Of an impulse response that is made from a spectrum.
    direct_reach = 64  # Samples each way, for work on the direct sound alone.
    steps_a_sample = 16  # In which the direct sound is timed.
    gaussian_reach = 4.5  # Standard deviations at which a window is cut off, at -88 dB.
    longest_window = 1 << 17  # Samples each way.
    gate_fade = 0.25  # The share of a gate in which it closes.
    polarity_steps, points_a_step = 24, 16
    polarity_range = 20 / NEPER  # Farther under the band's level, a phase may be noise.
    nearly_real = math.cos(math.radians(30))  # A phase at DC so near to 0 or 180 degrees settles the polarity.
    turn_at_dc = 0.1  # Radians that may be the measurement's own error.

    # The ideal filter.
    headroom = 0.05 / NEPER  # Kept below max_boost, for the fit's ripple.
    knee = 0.25 / NEPER  # A corner at the limit would ring.
    most_level_lost = 1.5 / NEPER  # For the sake of filling every dip.
    deepest_cut = 80 / NEPER  # Keeps the weights, which go as its square, within the solver's reach.
    overrun = 1.5 / NEPER  # How far the gain may go on past its value at the band's edge.
    cells_to_turn = 8  # Each fs / numtaps wide: the room in which taps can turn the phase by 90 degrees.

    # Following a target past the band.
    fallen_away = -20 / NEPER  # No house curve falls so far under its level in the band.
    stop_band, stop_band_limit = -40 / NEPER, -30 / NEPER  # Ideal under the first, taps must keep under the second.
    stop_band_margin = 3 / NEPER  # Under that limit, so that rounding the taps does not break it.
    steps_an_octave = 24
    octaves_below = 12  # By then any roll-off has reached the deepest cut.
    complex_steps = 96  # On each side, for complex taps.
    slope_steps = 8  # A target that ends goes on at the slope of these last steps.
    blur_steps = 4  # The plant's detail is not corrected outside the band.

    # Outside the band. The weights are those next to it and far from it, against 1 inside.
    outside_weights: Final = {"unity": (1e-3, 1e-2), "loose": (3e-5, 1e-4), "free": (1e-5, 1e-5)}
    roll_off_weight = 1e-2
    unity_within = 0.7 / NEPER  # Under the 1 dB that can be heard, with room for peaks between the bins.
    sag = 2.5 / NEPER  # Likewise, under the 3 dB at which a band counts as cut off.
    slack_outside = 0.1, 0.02  # How far minimax may leave least squares: next to the band, and an octave away.

    # Taps.
    longest_minimax = 512  # Past this, only on request: it is slow, and gains little.
    longest_searched = 1 << 16  # It resolves 1 Hz in audio; a search past it would take minutes.
    short = 48  # Up to this many taps, minimax searches for its own delay.
    leads, quick_taps = 8, 1 << 14  # So many times a filter's lead, or so many taps, suffice to choose its latency.
    gain_lost = 0.12  # The most gain error, 1 dB, to accept for the sake of the phase.
    within_reach = 3.0  # A better delay or phase offset will not make up for a larger miss.

    # All-passes and biquads.
    quick_order = 24  # Up to this order a design is quick enough to be repeated.
    max_q = 6.0
    most_passes = 4  # High-pass or low-pass sections on one side.
    pass_points = 300  # On which those are fitted.
    biquad_points = 4096  # On which the wanted gain is stated.

    # The worst case of many measurements.
    fewest_points = 256  # Across the band, so that the peaks between a sweep's points are seen too.
    centrings = 3  # What is a measurement's own depends on the centre, and the centre on that.
    halvings = 40  # They narrow a slope to 1e-12 of its range.
    most_rounds = 4  # Each costs a design, and gains less than the last.
    worth_a_round = 0.99  # Of the error.

    # The spec that a saved design keeps.
    close = 2e-5  # In nepers or radians: how closely a table follows its curve.
    loosely = 20  # Times that, for tables that no tolerance is measured from.
    weight_within = 0.02  # An optimum hardly moves with its weights.
    most_rows = 2000  # Of a table.
    most_plant_points = 4096  # A measurement with more is thinned.
    longest_lead_in = 8192  # Samples of a measurement's noise that a saved design keeps.
    ended = 1e-6  # Of its peak: where a recursive filter's response is cut off.


class AlignTuning:
    """Matching the channels of a system."""

    # The measurements.
    least_taps = 16384  # The grid is at least this filter's, which holds seconds of a room.
    most_jumps = 1 / 3  # The share of steps over 90 degrees that a usable phase may have. A random one has half.
    rough_share = 0.1  # The share of the band in which a room's phase is rough, at the least.

    # What each driver gives, and is asked for.
    deepest = 30 / NEPER  # A roll-off is undone only so far. Below that, noise and distortion take over.
    usable = 15.0  # dB under a driver's strongest octave.
    range_points = 480
    audible = 10 ** (-50 / 20)  # A way is corrected as far as it has this share of the sum,
    clearly_audible = 10 ** (-26 / 20)  # or this in a room or in biquads, where less is not worth correcting.
    in_range = 3.0  # dB under its median. Where a channel's ends stay lower, they do not count for its level.

    # The offset between channels that share no clock.
    overlap = 15.0  # dB. Two channels that are nearer in level than this interfere clearly.
    farthest, periods = 0.005, 2  # It is sought within so many seconds, or periods of the overlap's middle.
    notch = 0.1  # Of the sum in phase. Below this, the depth of a notch is noise.

    # The taps.
    tapered = 0.1  # Of the taps on each side of the peak.
    under_the_limit = 0.01  # dB, so that rounding the taps does not break max_boost.
    lead = 40  # Samples that a fractional delay needs ahead of it, to be exact up to 0.9 of fs/2.
    filled_from = 1.0  # dB. A shallower dip in the sum is left alone.
    fills = 2  # Where one way is at its limit, a first round fills only the other's share.
    died_away = 9.0  # Time constants of a crossover, which is 78 dB.

    cells_an_octave = 24  # For the joint fit of biquads.

    # The share of the sum from which a way is scored. Below the second, biquads trade its shape for a flat sum.
    scored = 0.25
    scored_in_biquads = 0.7


class Reporting:
    """When a result earns a note or a warning, and what is drawn of it. None of this changes a filter."""

    # One channel.
    notable = 0.06  # A relative error of 0.5 dB or 3.4 degrees.
    poor = 0.2  # As an r.m.s. error.
    idle = 0.7  # A filter that leaves this share of the error does little of its job.
    binding = 0.99  # Of max_noise_gain: a filter so near it is held back by it.
    much_held_back = 1 / 3  # Of the band, by max_boost.
    fewest_points = 8  # With fewer, the band's shape is a guess.
    reshapes = 0.05  # The share of a pulse that a phase offset turns into its Hilbert transform.
    fewest_judged_points = 1024  # A sparser sweep is interpolated.

    # Biquads, in decibels.
    notable_db = 0.5
    poor_db = 2.0  # R.m.s.
    gross_db = 12.0  # At any one frequency.
    tilted_db: Final = {"unity": 1.0, "loose": 3.0, "free": 3.0}  # An octave or more from the band.

    # A system.
    strained, strained_beyond = 4.0, 1.0  # dB that may make up for a roll-off: before a crossover, and past it.
    withheld = 1.0  # dB by which a way may fall short of its crossover,
    counts = 0.1  # where it has this share of the sum.
    poor_sum = 1.5  # dB of loss. Two channels at 66 degrees lose that.
    opposed = 4.0  # Peers that a room leaves unrelated lose about 3 dB. More means that they work against each other.
    idle_sum, notable_sum = 0.9, 1.5  # A sum that keeps this share of its deviation, and over so many dB, is poor.
    far_apart = 0.03  # Seconds, which is 10 m of air.
    unequal = 20.0  # dB between channels.
    poor_offset = 1.5  # dB r.m.s. that the best offset leaves unexplained.
    peer_octaves = 3  # From the band's low edge. Above these, peers add in phase only at one spot.

    # Curves.
    drawn_points = 240  # Four to a sixth of an octave, over ten octaves.
    most_drawn = 24  # Measurements, which keeps the curves of a saved design under 200 kB.
    step = -2e-3, 2 * MASKED  # Seconds about the direct sound that are drawn of the step,
    decay = -0.05, 0.25  # and of the decay.
    system_points = 300
    overlap = 0.03  # The phase between two ways is shown while the weaker has this share of the other's gain.
    system_step = (-0.002, 0.01)  # Seconds about the arrival,
    step_cycles = 2.5  # or these periods of the lowest crossover, if that is longer.

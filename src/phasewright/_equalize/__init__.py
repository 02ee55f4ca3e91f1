"""From a measurement to the filter that corrects it."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from phasewright._bank import keeping_job
from phasewright._design import Design
from phasewright._equalize.channel import equalizer_for
from phasewright._equalize.choices import Choices
from phasewright._equalize.inputs import ByRole, Frequencies, Measurement, OneOrMore, Rows, Sources, own_rate
from phasewright._equalize.measurements import Measurements
from phasewright._equalize.options import read_options
from phasewright._equalize.span import Span, check_band
from phasewright._readers import READER_KEYS
from phasewright._spec import CurveLike, is_complex_plant
from phasewright._util.errors import SpecError
from phasewright._util.files import PathLike
from phasewright._util.units import sample_rate


# The designer reads the choices from each `Literal`. Long types are quoted, so that `help` shows their names.
@keeping_job
def equalize(
    response: "OneOrMore[Measurement]",
    band: "Frequencies",
    *,
    fs: float | str | None = None,
    numtaps: Literal["auto"] | int | str | None = None,
    order: Literal["auto"] | int | str | None = None,
    biquads: Literal["auto"] | int | str | None = None,
    max_q: Literal["auto"] | float | str = "auto",
    frequencies: Literal["octaves"] | float | str | Sequence[float | str] | np.ndarray | None = None,
    q: float | str | None = None,
    shapes: Literal["all", "peaks"] | str = "all",
    max_cut: float | str | None = None,
    center: float | str | None = None,
    correct: Literal["auto", "both", "gain", "phase", "excess-phase"] | str = "auto",
    combine: Literal["average", "worst-case"] | str = "average",
    target: "Measurement | Rows | None" = None,
    reference: "Measurement | None" = None,
    calibration: "Measurement | None" = None,
    latency: Literal["auto", "lowest"] | float | str = "auto",
    max_latency: float | str | None = None,
    phase_offset: Literal["auto", "free"] | float | str = "auto",
    max_boost: float | str = "6 dB",
    max_noise_gain: float | str | None = None,
    smoothing: Literal["auto"] | float | str = "auto",
    window: Literal["auto"] | float | str = "auto",
    max_pre_ringing: Literal["auto"] | str = "auto",
    outside: Literal["auto", "unity", "free"] | str = "auto",
    gain_tolerance: "CurveLike | None" = None,
    phase_tolerance: "CurveLike | None" = None,
    delay_tolerance: "CurveLike | None" = None,
    method: Literal["auto", "minimax", "least-squares"] | str = "auto",
    parameter: "ByRole[str]" = None,
    channel: "ByRole[OneOrMore[int | str]]" = None,
    columns: "ByRole[OneOrMore[str]]" = None,
    encoding: "ByRole[str]" = None,
    kind: "ByRole[str]" = None,
    stimulus: "ByRole[PathLike]" = None,
    stimulus_channel: "ByRole[int | str]" = None,
    pairs: "ByRole[str]" = None,
) -> Design:
    """Design the filter that corrects a measured response. The report names every automatic choice.

    Parameters
    ----------
    response
        A path, a name such as "lr4-sum:2kHz", a `Response` or a scikit-rf `Network`; or a list of them. A file may
        carry its own reading options, as in "pair.txt#left" or ``{"file": "pair.txt", "channel": "left"}``.
    band
        The low and high edge of the range to correct, in Hz or with units.
    fs
        The filter's sample rate. An impulse response brings its own.
    numtaps, order, biquads
        Give one: the length of an FIR filter, the order of an all-pass, or the most peaks and shelves, which
        ``details["filters"]`` then lists. "auto" is the least that meets the tolerances.
    max_q
        The highest Q of any of the `biquads`. "auto" is 6.
    frequencies
        In place of `biquads`, a peak at each of these, as in a graphic equaliser. "octaves" is ten from 31.25 Hz.
    q
        The Q of every peak, where a player fixes it. There are then no shelves.
    shapes
        Of the `biquads`: "all", or "peaks" for a player that has no shelves or passes.
    max_cut
        The deepest cut of each peak or shelf, and of all together, in decibels.
    center
        The radio frequency that lands at DC. The taps are then complex.
    correct
        "both", "gain" (minimum phase, so no latency and no pre-ringing), "phase" or "excess-phase".
        "auto" corrects the phase too, unless it is unknown or rough.
    combine
        Of several measurements, "average" or "worst-case": which the filter serves, and `error` speaks of. Either
        way `met` needs each to meet the tolerances, and a size of "auto" takes the worst case if only that does.
    target
        A curve to follow in place of a flat one: a path, a name, a `Response`, or rows such as ``(100, "3 dB")``.
        Its level is relative. One that falls by 20 dB or more, as a crossover does, is followed past the band.
    reference
        A response to match absolutely, in level, phase and flight time.
    calibration
        A response to divide out of the measurement, such as the microphone's.
    latency
        The filter's own delay: samples, or a time such as "1 ms". "lowest" is the lowest whose error is near the
        best. "auto" is that too, but in audio it follows from the band and the length alone, and with a `reference`
        it is the middle tap, so that all channels share it.
    max_latency
        A ceiling for the automatic `latency`.
    phase_offset
        The constant phase that is left in the band: radians, or text such as "180 deg". "free" takes the one that is
        easiest to reach. "auto" keeps the shape and the polarity of a pulse; for complex taps, and where only the
        delay has a tolerance, it is "free".
    max_boost
        A hard limit on the filter's gain at every frequency, in decibels.
    max_noise_gain
        For `numtaps`: a hard limit on the factor by which the filter amplifies white noise, such as "2 dB".
    smoothing
        A width in octaves, such as "1/6"; 0 for none. "auto" smooths only a full-range room.
    window
        Keeps only what arrives with the direct sound: a gate such as "5 ms", a width such as "8 cycles", or 0 for
        none. "auto" takes a room's gain from the whole response, and its phase from the direct sound.
    max_pre_ringing
        The most that any corrected measurement may ring more than 5 ms ahead of its direct sound, such as "-60 dB".
        "auto" is that in a room, and no limit elsewhere. Below 8 kHz, only a limit marks the job as audio.
    outside
        The gain outside the band: "unity" fades to 0 dB, and "free" only keeps to `max_boost`. Neither
        follows a target there.
    gain_tolerance, phase_tolerance, delay_tolerance
        As in `Band`.
    method
        "least-squares" or "minimax". "auto" is least squares, unless there are tolerances.
    parameter, channel, columns, encoding, kind, stimulus, stimulus_channel, pairs
        As in `read_response`. They apply to `response`, and all but `columns` and `encoding` also to a
        `reference` that they suit. For other files give a dict, such as ``{"target": "Hz,linear"}``, whose keys are
        "measurement", "target", "reference" and "calibration". A list of channels, or "all" of a sound file, makes
        each a measurement.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewright import Response
    >>> f = np.geomspace(20, 20000, 200)
    >>> design = equalize(Response(f, 1 / (1 + 1j * f / 8000)), (100, 10000), fs=48000, numtaps=256)
    >>> design.error < 0.01
    True
    """
    given = dict(locals())
    options = read_options(given)
    if reference is not None and options.phase_offset is not None:
        raise SpecError("a reference sets the phase offset. Drop phase_offset, or give the reference as target.")
    if fs is not None:
        check_band(options.edges, sample_rate(fs), options.center)
    sources = Sources(options.edges, **{key: given[key] for key in READER_KEYS})
    sources.check_given(target=target, reference=reference, calibration=calibration)
    choices, responses = Choices(), sources.measurements(response)
    rate = own_rate(responses) if fs is None else sample_rate(fs)
    if fs is None:
        choices.note("fs", rate, "that of the impulse response")
    center = options.center
    if center is None and numtaps is not None and is_complex_plant(responses[0]):
        center = 0.0
    span = Span.of(options.edges, rate, center, responses[0], is_heard=options.max_pre_ringing is not None)
    divisor = None if calibration is None else sources.covering("calibration", calibration)
    aim = None if target is None else sources.target(target, span)
    if reference is not None:
        aim = sources.reference(reference)
    return equalizer_for(Measurements(responses, divisor, span, options), aim, options, sources, choices)

"""Equalisers that must work together: each channel is equalised apart, and then all are matched."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from phasewright._bank import Bank, bank_of, keeping_job
from phasewright._equalize.align.channel import Crossover, read_channels
from phasewright._equalize.align.equalizing import check_overlap, equalized
from phasewright._equalize.align.matching import matched_in_biquads, matched_in_taps
from phasewright._equalize.align.request import AlignRequest
from phasewright._equalize.align.result import bank_record
from phasewright._equalize.align.timing import on_one_clock
from phasewright._equalize.inputs import ByRole, Frequencies, Measurement, OneOrMore, Rows
from phasewright._result import check_names
from phasewright._spec import CurveLike
from phasewright._util.files import PathLike
from phasewright._util.threads import one_blas_pool


@keeping_job
def align(
    channels: "Mapping[str, OneOrMore[Measurement]]",
    band: "Frequencies",
    *,
    crossovers: "float | Frequencies | None" = None,
    slope: int | str | None = None,
    subwoofers: str | Sequence[str] | None = None,
    subwoofer_crossover: float | str | None = None,
    together: "OneOrMore[Measurement] | Mapping[str, OneOrMore[Measurement]] | None" = None,
    delays: Literal["auto", "keep"] | str | Sequence[float | str] | Mapping[str, float | str] = "auto",
    fs: float | str | None = None,
    numtaps: Literal["auto"] | int | str | None = None,
    order: None = None,
    biquads: Literal["auto"] | int | str | None = None,
    max_q: Literal["auto"] | float | str = "auto",
    frequencies: Literal["octaves"] | float | str | Sequence[float | str] | np.ndarray | None = None,
    q: float | str | None = None,
    shapes: Literal["all", "peaks"] | str = "all",
    max_cut: float | str | None = None,
    center: None = None,
    correct: Literal["auto", "both", "gain", "phase", "excess-phase"] | str = "auto",
    combine: Literal["average", "worst-case"] | str = "average",
    target: "Measurement | Rows | None" = None,
    reference: "Measurement | None" = None,
    calibration: "Measurement | None" = None,
    latency: Literal["auto", "lowest"] | float | str = "auto",
    max_latency: float | str | None = None,
    phase_offset: Literal["auto", "free"] | float | str = "auto",
    max_boost: float | str = "6 dB",
    max_noise_gain: None = None,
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
) -> Bank:
    """Design the equalisers and crossovers of loudspeakers that play together, as FIR filters or as biquads.

    Loudspeakers are peers, and end with one target, level, arrival time and polarity. Each of their ways ends as its
    part of a Linkwitz-Riley crossover, in phase with its neighbours.

    Parameters
    ----------
    channels
        A dict from names to measurements, each as `equalize` takes them: one, or a list with one for each seat.
        A name such as "left.woofer" is a way of a loudspeaker, and ways go from low to high. Names with no dot are
        loudspeakers, or with `crossovers` the ways of one. Loudspeakers arrive together at the first seat.
    band
        The low and high edge of the range that the whole system is corrected in.
    crossovers
        A frequency between each two ways of a loudspeaker.
    slope
        Of the crossovers, in dB an octave: 12, 24, 36 and so on to 96. 24 if left out.
    subwoofers
        The names of the channels that play the bass of all the loudspeakers.
    subwoofer_crossover
        Where the loudspeakers hand over to those. 80 Hz if left out.
    together
        For measurements with no common clock: one of neighbouring ways that play at once, or a list with one for each
        crossover. With several loudspeakers, a dict whose keys are loudspeakers, or channels as in "sub+left.woofer".
    delays
        "auto" finds them, "keep" adds none, or give a time for each channel, as a list or a dict.
    numtaps, biquads, frequencies
        One of these is needed. They and the other keywords are those of `equalize`, for every channel.
    order, center, max_noise_gain
        Refused: an all-pass cannot set a level, a bank has real taps, and matching the channels sets their gains.

    Examples
    --------
    >>> import numpy as np
    >>> from phasewright import Response
    >>> f = np.geomspace(20, 24000, 400)
    >>> left = Response(f, 1 / (1 + 1j * f / 9000))
    >>> bank = align({"left": left, "right": -2 * left}, (100, 10000), fs=48000, numtaps=256, correct="gain")
    >>> right = bank.details["channels"]["right"]
    >>> round(right["level_db"]), right["polarity"]
    (-6, -1)
    """
    arguments = dict(locals())
    check_names(channels, "measurements")
    request = AlignRequest.read(arguments)
    with one_blas_pool():
        system = on_one_clock(read_channels(channels, request), request)
        check_overlap(system)
        crossover = Crossover(request.layout, request.slope, system.bins)
        matched = matched_in_biquads if request.options.is_parametric else matched_in_taps
        matches = matched(system, crossover, equalized(system, crossover, request), request)
        return bank_of(bank_record(system, crossover, matches, request))

"""A result as data: its true errors against a spec, what is proved of it, and its JSON form."""

from phasewright._dsp.peaks import Peaks, find_peaks, frequencies, gain_maxima, gain_peaks, refined_peaks
from phasewright._result.equalizer import (
    SHAPES,
    Biquad,
    OwnCurves,
    OwnResult,
    Parametric,
    Shape,
    equalizer_facts,
    parametric_of,
)
from phasewright._result.figures import (
    Ripple,
    ensemble_quadrature,
    error_vector_magnitude,
    fitting_delay,
    fraction_nodes,
    integral_of_squares,
    latency,
    peak_gain,
    quadrature,
    ripple,
    rms_error,
    squares_details,
)
from phasewright._result.kinds import FILTER_KINDS, PAIR, RESAMPLER, SYSTEM, kind_of_structure
from phasewright._result.multirate import ChainScore
from phasewright._result.record import (
    MAX_BITS,
    MAX_FRACTION_BITS,
    MIN_BITS,
    PEAKING_LIMIT,
    AnyRecord,
    BankRecord,
    Certificate,
    Channel,
    Ending,
    FixedPoint,
    Record,
    Status,
    channels_of,
    check_channels,
    check_names,
    promised_gap,
    quotient,
)
from phasewright._result.saved import any_from_json, from_json, to_json
from phasewright._result.score import FEW_PLANTS, Score, ensemble_grid, gain_outside, score, score_of
from phasewright._spec import BandCheck, Check, Deviation, MaskCheck, scored_kinds

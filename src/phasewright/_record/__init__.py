"""A result as frozen data, what is proved of it, and its JSON form."""

from phasewright._record.certificate import Certificate, Ending, Status, promised_gap
from phasewright._record.equalizer import OwnCurves, OwnResult, equalizer_facts
from phasewright._record.parametric import SHAPES, Biquad, Parametric, Shape, parametric_of
from phasewright._record.record import (
    MAX_BITS,
    MAX_FRACTION_BITS,
    MIN_BITS,
    PAIR,
    BankRecord,
    FixedPoint,
    Record,
    check_channels,
    check_names,
    quotient,
)
from phasewright._record.saved import any_from_json, from_json, to_json

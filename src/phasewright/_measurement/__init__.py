"""Measured responses: the `Response` type, and the tools that work on one."""

from phasewright._measurement.flight import flight_time
from phasewright._measurement.hearing import MASKED, interval_means, octave_means, onset, pre_ringing
from phasewright._measurement.interpolant import Interpolant
from phasewright._measurement.minimum import folded_cepstrum
from phasewright._measurement.response import Impulse, Response, impulse_of, minimum_phase, with_impulse
from phasewright._measurement.series import in_series

"""The true errors of any filter against a spec, between grid points too."""

from phasewright._analysis.deviation import Deviation, scored_kinds
from phasewright._analysis.figures import Ripple, fitting_delay, latency, multiplies, peak_gain, ripple
from phasewright._analysis.masks import MaskCheck
from phasewright._analysis.peaks import Peaks, find_peaks, frequencies, refined_peaks
from phasewright._analysis.score import Check, Score, cap_use, gain_outside, gain_peaks, gain_summits, score, score_of
from phasewright._analysis.screen import FEW_PLANTS, lot_grid
from phasewright._analysis.squares import (
    error_vector_magnitude,
    fraction_nodes,
    integral_of_squares,
    lot_quadrature,
    quadrature,
    rms_error,
    squares_details,
)

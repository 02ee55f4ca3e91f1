"""Signal processing that knows nothing of specs: the responses of filters, and measured responses."""

from phasewright._dsp.cascade import AROUND_A_ROOT, Cascade, System, VariableDelay, convolved, repeated
from phasewright._dsp.grid import Grid, bins_between, edge_points, fft_size, nearest_bins
from phasewright._dsp.hearing import MASKED, interval_means, octave_means, onset, pre_ringing
from phasewright._dsp.interpolation import Interpolant, flight_time
from phasewright._dsp.minimum_phase import folded_cepstrum
from phasewright._dsp.response import Impulse, Response, impulse_of, in_series, minimum_phase, with_impulse

"""Responses of digital filters at any frequency, by FFT."""

from phasewright._transfer.cascade import AROUND_A_ROOT, Cascade, System, convolved, repeated
from phasewright._transfer.grid import Grid, bins_between, edge_points, fft_size, nearest_bins
from phasewright._transfer.variable import VariableDelay

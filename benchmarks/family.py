"""The benchmark family: a low-pass filter with a delay of 0.3 of its length, and a transition 4/N wide at fs = 1."""

import concurrent.futures
import multiprocessing
import resource
import sys
import time

import numpy as np

import phasewright as pw

STOP_WEIGHT = 10


def edges(numtaps):
    return [0, 0.1, 0.1 + 4 / numtaps, 0.5]


def delay(numtaps):
    return round(0.3 * numtaps)


def spec(numtaps):
    bounds = edges(numtaps)
    return pw.Spec([pw.Band(bounds[:2]), pw.Band(bounds[2:], gain=0, weight=STOP_WEIGHT)], fs=1, delay=delay(numtaps))


def true_error(taps):
    """By NumPy alone, on 512 points per tap and at the edges."""
    _, pass_edge, stop_edge, _ = edges(len(taps))
    size, corners = 1024 * len(taps), np.array([pass_edge, stop_edge])
    f = np.append(np.fft.rfftfreq(size), corners)
    response = np.append(np.fft.rfft(taps, size), np.polyval(taps[::-1], np.exp(-2j * np.pi * corners)))
    passing = np.abs(response - np.exp(-2j * np.pi * f * delay(len(taps))))[f <= pass_edge]
    return max(passing.max(), STOP_WEIGHT * np.abs(response[f >= stop_edge]).max())


def timed(function, *arguments, repeats=1, clock=time.perf_counter):
    """The least time of some runs, and the last result."""
    least = np.inf
    for _ in range(repeats):
        start = clock()
        result = function(*arguments)
        least = min(least, clock() - start)
    return least, result


def in_a_fresh_process(function, *arguments):
    """Seconds of CPU, peak megabytes and the result."""
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, *arguments).result()


def _with_memory(function, *arguments):
    pw.fir(31, spec(31))  # Imports stay out of the time.
    start, result = time.process_time(), function(*arguments)
    return (
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        result,
    )

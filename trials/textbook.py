"""The textbook methods, each from a library, as rivals; and the simulated measurements that they are tried on."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, signal

import phasewright as pw
from trials.filters import Filter, in_sections

_PATIENCE = 15  # Seconds.


def parks_mcclellan(job, size, delay):
    """Yield the symmetric taps of SciPy's `remez` and of pm-remez that have this delay, if the spec is plain enough."""
    bands, spec = job.spec.bands, job.spec
    if spec.plant is not None or spec.plants or not all(isinstance(band, pw.Band) for band in bands):
        return
    bands = sorted((band for band in bands if band.edges[0] < band.edges[1]), key=lambda band: band.edges)
    if not all(isinstance(band.gain, float) and band.phase == 0 and band.edges[0] >= 0 for band in bands):
        return
    asked = delay
    passing = [band for band in bands if band.gain]
    if all(
        band.gain_tolerance and not (band.tolerance or band.phase_tolerance or band.delay_tolerance) for band in passing
    ):
        delay = (size - 2 + size % 2) / 2 if bands[-1].gain else (size - 1) / 2  # Any delay will do.
    length = int(min(2 * delay, 2 * (size - 1 - delay))) + 1
    if length < 3 or (2 * delay) % 1:
        return
    edges, gains = [edge / spec.fs for band in bands for edge in band.edges], [band.gain for band in bands]
    weights = [(band.weight if isinstance(band.weight, float) else 1) / _number(_tolerance(band)) for band in bands]
    for name, method in (("remez", _remez), ("pm-remez", _pm_remez)):
        try:
            taps = np.array(method(length, edges, gains, weights))
        except (ValueError, subprocess.SubprocessError):  # Each gives up on some specs.
            continue
        if np.isfinite(taps).all():
            early = round(delay - (length - 1) / 2)
            yield name, Filter(np.pad(taps, (early, size - length - early))[None], np.ones((1, 1)), asked)


def _remez(length, edges, gains, weights):
    return signal.remez(length, edges, gains, weight=weights, fs=1, grid_density=32)


def _pm_remez(*arguments):
    """It never ends on some specs, so it runs in a process of its own."""
    code = "import pm_remez; print(*pm_remez.remez({}, {}, {}, weight={}).impulse_response)".format(*arguments)
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, timeout=_PATIENCE)
    return [float(tap) for tap in run.stdout.split()]


def _tolerance(band):
    return band.tolerance or band.gain_tolerance or 1.0


def _number(tolerance):
    """Decibels are a level if negative, and else a ripple."""
    if not isinstance(tolerance, str):
        return tolerance
    ratio = 10 ** (float(tolerance[:-2]) / 20)
    return ratio if ratio < 1 else ratio - 1


def vector_fits(job, order):
    """Yield scikit-rf's vector fits of a measured gain, made at prewarped frequencies and then mapped to z."""
    import skrf

    band = job.spec.bands[0]
    (f, gain), (_, phase) = np.transpose(band.gain), np.transpose(band.phase)
    keep = (band.edges[0] <= f) & (f <= band.edges[1]) & (f < job.spec.fs / 2)
    warped = skrf.Frequency.from_f(np.tan(np.pi * f[keep] / job.spec.fs) / (2 * np.pi), unit="Hz")
    for spacing in ("lin", "log"):
        fit = skrf.vectorFitting.VectorFitting(skrf.Network(frequency=warped, s=(gain * np.exp(1j * phase))[keep]))
        with warnings.catch_warnings(action="ignore"):
            fit.vector_fit(order % 2, order // 2, spacing, enforce_dc=False)
        is_pair, constant = fit.poles.imag != 0, fit.constant_coeff[0]
        poles, residues = (np.append(one, one[is_pair].conj()) for one in (fit.poles, fit.residues[0]))
        zeros = np.linalg.eigvals(np.diag(poles) - residues / constant)
        zeros = np.where(np.abs(zeros.imag) < 1e-7 * np.abs(zeros), zeros.real, zeros)
        zeros = np.r_[zeros[zeros.imag >= 0], zeros[zeros.imag > 0].conj()]
        yield "vector fitting", in_sections(signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, constant, 0.5)))


def bilinear(zeros, poles, gain, fs):
    return signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, fs))


def resonances(f, modes, noise):
    """Return a sweep at 48 kHz. Each mode is a frequency, a Q, and the place of its dip as a multiple of the first."""
    z, h = np.exp(2j * np.pi * f / 48000), 1
    for frequency, q, ratio in modes:
        pole = np.exp(2 * np.pi * frequency / 48000 * (1j - 0.5 / q))
        h = h * (z - pole**ratio) * (z - pole.conjugate() ** ratio) / ((z - pole) * (z - pole.conjugate()))
    noises = noise * np.random.default_rng(len(f)).standard_normal((len(f), 2)) @ [1, 1j]
    return pw.Response(f, h / np.abs(h).max() * (1 + noises))


def step_with_tails(tails, count, lead=0, noise=0.0):
    """Return 1 + Σ amplitude·exp(-n / time constant) for `count` samples, after `lead` zeros."""
    step = 1 + sum(amplitude * np.exp(-np.arange(count) / samples) for amplitude, samples in tails)
    return np.r_[np.zeros(lead), step] + noise * np.random.default_rng(count).standard_normal(lead + count)


def measured_step(samples):
    """Return the step as it is read from an oscilloscope's file, at 1 GHz."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "step.csv")
        path.write_text("Time (ns),CH1 (V)\n" + "".join(f"{n},{value:.9f}\n" for n, value in enumerate(samples)))
        return pw.read_response(path, kind="step")


def fitted_tails(samples, lead, tails, count):
    """Fit exponentials to a step, setting out from the true ones. Return `count` samples of the fit, from the edge."""

    def model(x, count):
        return x[0] * step_with_tails(zip(x[1::2], np.exp(x[2::2]), strict=True), count)

    step = samples[lead:] - samples[:lead].mean()
    first = [1, *(value for amplitude, time in tails for value in (amplitude, np.log(time)))]
    return model(optimize.least_squares(lambda x: model(x, len(step)) - step, first).x, count)

"""What each limit on energy costs at 255 taps: beside the plain design, and beside a general solver."""

import functools
import time
from dataclasses import replace

import family
import numpy as np
from threadpoolctl import threadpool_limits

import phasewright as pw

NUMTAPS = 255
POINTS_PER_TAP = 8
cpu_seconds = functools.partial(family.timed, clock=time.process_time)


def clarabel(spec):
    import cvxpy as cp

    taps, level = cp.Variable(NUMTAPS), cp.Variable()
    limits = [cp.norm(taps, p) <= most for p, most in ((2, spec.max_noise_gain), (1, spec.max_tap_sum)) if most]
    for band in spec.bands:
        w = 2 * np.pi * np.linspace(*band.edges, round(2 * np.ptp(band.edges) * POINTS_PER_TAP * NUMTAPS))
        rows, wanted = np.exp(-1j * np.outer(w, np.arange(NUMTAPS))), band.gain * np.exp(-1j * w * spec.delay)
        error = band.weight * cp.vstack([rows.real @ taps - wanted.real, rows.imag @ taps - wanted.imag])
        if band.rms_tolerance:
            shares = np.r_[0.5, np.ones(len(w) - 2), 0.5] / (len(w) - 1)
            limits.append(cp.norm(cp.multiply(np.sqrt(shares)[None], error), "fro") <= band.rms_tolerance * level)
        else:
            limits.append(cp.SOC(level * np.ones(len(w)), error, axis=0))
    return cp.Problem(cp.Minimize(level), limits).solve(solver=cp.CLARABEL)


def main():
    import cvxpy  # noqa: F401 (its import stays out of the time)

    plain = family.spec(NUMTAPS)
    base, free = cpu_seconds(pw.fir, NUMTAPS, plain, repeats=7)
    passing, stop = plain.bands
    specs = {
        "rms_tolerance": replace(plain, bands=[passing, replace(stop, rms_tolerance=1.0)]),
        "max_noise_gain": replace(plain, max_noise_gain=0.99 * np.linalg.norm(free.b)),
        "max_tap_sum": replace(plain, max_tap_sum=0.9 * np.abs(free.b).sum()),
    }
    print(f"plain: {base:.3f} s")
    for name, spec in specs.items():
        ours, design = cpu_seconds(pw.fir, NUMTAPS, spec, repeats=7)
        theirs, level = cpu_seconds(clarabel, spec)
        print(
            f"{name}: {ours:.3f} s, {ours / base:.2f} times the plain design, {design.status} at {design.error:.4g}; "
            f"CVXPY {theirs:.1f} s for {level:.4g} on its grid, {theirs / ours:.0f} times as long"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

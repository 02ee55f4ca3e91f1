"""The whole `fir` call, proof included, beside a general solver and the linear-phase methods."""

import multiprocessing
import subprocess
import sys
import tempfile
from pathlib import Path

import family
import numpy as np
from family import STOP_WEIGHT, edges, timed
from threadpoolctl import threadpool_limits

import phasewright as pw

POINTS_PER_TAP = 8
WEIGHTS = [1, STOP_WEIGHT]
TIME_LIMIT = 40  # Seconds for pm-remez, which can hang.
SPEC_FILE = """delay = 12
filter = { type = "fir", numtaps = 31 }
band = [{ edges = [0, 0.12] }, { edges = [0.24, 1], gain = 0, weight = 10 }]
"""


def ours(numtaps):
    return pw.fir(numtaps, family.spec(numtaps))


def clarabel(numtaps):
    import cvxpy as cp

    taps, level, limits = cp.Variable(numtaps), cp.Variable(), []
    bounds = edges(numtaps)
    for (low, high), gain, weight in ((bounds[:2], 1, 1), (bounds[2:], 0, STOP_WEIGHT)):
        w = 2 * np.pi * np.linspace(low, high, round(2 * (high - low) * POINTS_PER_TAP * numtaps))
        rows, wanted = np.exp(-1j * np.outer(w, np.arange(numtaps))), gain * np.exp(-1j * w * family.delay(numtaps))
        error = cp.vstack([rows.real @ taps - wanted.real, rows.imag @ taps - wanted.imag])
        limits.append(cp.SOC(level * np.ones(len(w)), weight * error, axis=0))
    cp.Problem(cp.Minimize(level), limits).solve(solver=cp.CLARABEL)
    return taps.value


def pm_remez_seconds(numtaps):
    import pm_remez

    return timed(lambda: pm_remez.remez(numtaps, edges(numtaps), [1, 0], weight=WEIGHTS), repeats=5)[0]


def against_a_general_solver():
    clarabel(31)
    print("taps  phasewright  true error  CVXPY+Clarabel  true error  times faster")
    for numtaps in (255, 511):
        (seconds, design), (slow, taps) = timed(ours, numtaps, repeats=25), timed(clarabel, numtaps)
        errors = family.true_error(design.b), family.true_error(taps)
        print(
            f"{numtaps:4}  {seconds:9.3f} s  {errors[0]:.4e}  {slow:12.1f} s  {errors[1]:.4e}  {slow / seconds:12.0f}"
        )


def against_linear_phase():
    from scipy import signal

    print("\ntaps  phasewright  pm-remez  ratio  scipy remez  scipy firls")
    for numtaps in (255, 1023):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                peer = pool.apply_async(pm_remez_seconds, [numtaps]).get(TIME_LIMIT)
            except multiprocessing.TimeoutError:
                peer = np.nan
        seconds = timed(ours, numtaps, repeats=5)[0]
        remez = timed(lambda n: signal.remez(n, edges(n), [1, 0], weight=WEIGHTS, fs=1), numtaps, repeats=5)[0]
        firls = timed(lambda n: signal.firls(n, edges(n), [1, 1, 0, 0], weight=WEIGHTS, fs=1), numtaps, repeats=5)[0]
        print(f"{numtaps:4}  {seconds:9.3f} s  {peer:6.3f} s  {seconds / peer:5.1f}  {remez:9.3f} s  {firls:9.3f} s")


def deep_gain_alone():
    """Each transition is about as narrow as the length allows."""
    print("\ngain alone: taps  stop band  seconds  times the first  status   error / bound")
    first = None
    for numtaps, decibels, width in ((255, -60, 0.022), (255, -140, 0.04), (255, -200, 0.055), (8192, -120, 0.0011)):
        stop = pw.Band((0.2 + width, 1), gain=0, tolerance=f"{decibels} dB")
        bands = [pw.Band((0, 0.2), gain_tolerance=0.01), stop]
        seconds, design = timed(pw.fir, numtaps, bands, repeats=5 if numtaps < 1000 else 1)
        first = first or seconds
        figures = f"{seconds:7.2f}  {seconds / first:15.1f}  {design.status:7}  {design.error / design.lower_bound:.4f}"
        print(f"{numtaps:16}  {decibels:6} dB  {figures}")


def minimum_phase_of_given_taps():
    from scipy import signal

    taps = signal.firwin(1001, 0.3, window=("kaiser", 9))

    def converted():
        given = pw.analyze(taps, pw.Band((0, 1), gain_tolerance=2))
        return pw.fir(len(taps), pw.Band((0, 1), gain=lambda f: abs(given.response(f)), gain_tolerance=1e-3)).b

    print("\nminimum phase of 1,001 taps  seconds  worst change of gain")
    for name, convert in (("phasewright", converted), ("scipy", lambda: signal.minimum_phase(taps, half=False))):
        seconds, found = timed(convert, repeats=5)
        change = np.abs(np.abs(np.fft.rfft(found, 1 << 17)) - np.abs(np.fft.rfft(taps, 1 << 17))).max()
        print(f"{name:27}  {seconds:7.3f}  {change:.1e}")


def beside_a_busy_core():
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as other:
        try:
            default = timed(ours, 1023, repeats=5)[0]
            with threadpool_limits(1):
                single = timed(ours, 1023, repeats=5)[0]
        finally:
            other.kill()
    print(f"\n1,023 taps beside a busy core: {default:.3f} s, or {default / single:.2f} times as long as on one thread")


def from_the_command_line():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "spec.toml")).write_text(SPEC_FILE)
        print()
        for name, arguments in (("--help", ["--help"]), ("a 31-tap design", ["design", path, "-o", f"{path}.json"])):
            command = [sys.executable, "-m", "phasewright", *arguments]
            seconds, _ = timed(lambda c: subprocess.run(c, capture_output=True, check=True), command, repeats=5)
            print(f"command line, {name}: {seconds:.2f} s")


def main():
    ours(31)
    against_a_general_solver()
    against_linear_phase()
    deep_gain_alone()
    minimum_phase_of_given_taps()
    beside_a_busy_core()
    from_the_command_line()


if __name__ == "__main__":
    main()

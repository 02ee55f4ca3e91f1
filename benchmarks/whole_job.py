"""Masks and many plants at 255 taps, beside the plain design and CVXPY; and how plants scale."""

import sys
import tracemalloc

import family
import numpy as np
from family import STOP_WEIGHT, edges, timed
from scipy import linalg, signal

import phasewright as pw

NUMTAPS = 255
POINTS_PER_TAP = 8
CAP = 10 ** (3 / 20)
PEER_PLANTS = 4  # Fewer plants can only make CVXPY quicker, and a hundred would take it far too long.
MASKS = [
    pw.Mask((-np.inf, np.inf), input="step", value=1, side="upper", tolerance=0.07, hard=True),
    pw.Mask((-np.inf, -12), tolerance=0.01, hard=True),
]


def units(count):
    """Simulated: a fourth-order low-pass whose cutoff and gain vary."""
    rng = np.random.default_rng(0)
    plants = [signal.butter(4, 0.4 * (1 + 0.002 * rng.normal()), output="sos") for _ in range(count)]
    for sos in plants:
        sos[0, :3] *= 1 + 5e-4 * rng.normal()
    return plants


def ours(masks=(), plants=None):
    plain = family.spec(NUMTAPS)
    return pw.fir(NUMTAPS, pw.Spec([*plain.bands, *masks], fs=1, delay=plain.delay, plants=plants))


def clarabel(has_masks=False, plants=(None,)):
    import cvxpy as cp

    taps, level, limits, delay = cp.Variable(NUMTAPS), cp.Variable(), [], family.delay(NUMTAPS)
    bounds = edges(NUMTAPS)
    for plant in plants:
        for (low, high), gain, weight in ((bounds[:2], 1, 1), (bounds[2:], 0, STOP_WEIGHT)):
            w = 2 * np.pi * np.linspace(low, high, round(2 * (high - low) * POINTS_PER_TAP * NUMTAPS))
            rows, wanted = np.exp(-1j * np.outer(w, np.arange(NUMTAPS))), gain * np.exp(-1j * w * delay)
            rows *= 1 if plant is None else signal.sosfreqz(plant, w)[1][:, None]
            error = cp.vstack([rows.real @ taps - wanted.real, rows.imag @ taps - wanted.imag])
            limits.append(cp.SOC(level * np.ones(len(w)), weight * error, axis=0))
    if plants[0] is not None:  # The plants' zeros hide the filter near fs/2, where only the cap holds it.
        rows = np.exp(-2j * np.pi * np.outer(np.linspace(bounds[1], 0.5, 2 * NUMTAPS), np.arange(NUMTAPS)))
        limits.append(cp.SOC(np.full(len(rows), CAP), cp.vstack([rows.real @ taps, rows.imag @ taps]), axis=0))
    if has_masks:
        limits += [
            linalg.toeplitz(np.ones(NUMTAPS), np.eye(1, NUMTAPS)) @ taps <= 1.07,
            cp.abs(taps[: delay - 11]) <= 0.01,
        ]
    try:
        return cp.Problem(cp.Minimize(level), limits).solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    except cp.SolverError:
        return np.nan


def main():
    ours(plants=units(5))
    plain, behind_one = (timed(ours, (), plants, repeats=9)[0] for plants in (None, units(1)))
    print(f"plain: {plain:.3f} s; behind one plant: {behind_one:.3f} s")
    masked, design = timed(ours, MASKS, repeats=9)
    print(f"two masks: {masked:.3f} s, {masked / plain:.1f} times plain; {design.status}, error {design.error:.4g}")
    seconds = {}
    for count in (10, 100, 1000):
        seconds[count], design = timed(ours, (), plants := units(count), repeats=3 if count < 1000 else 1)
        tracemalloc.start()
        ours((), plants)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        ratio = seconds[count] / plain
        print(f"{count} plants: {seconds[count]:.2f} s, {ratio:.1f} times plain, {megabytes:.0f} MB; {design.status}")
    if "--alone" not in sys.argv:
        slow, error = timed(clarabel, True)
        print(f"CVXPY, two masks: {slow:.1f} s, {slow / masked:.0f} times as long; error on its grid {error:.4g}")
        slow, error = timed(clarabel, False, units(PEER_PLANTS))
        ending = "it gave up" if np.isnan(error) else f"error on its grid {error:.4g}"
        print(f"CVXPY, {PEER_PLANTS} plants: {slow:.1f} s, {slow / seconds[100]:.0f} times our 100; {ending}")


if __name__ == "__main__":
    main()

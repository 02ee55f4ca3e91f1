"""Time and error of `iir` at a fixed delay, beside SciPy's SLSQP from the same start, on the sections' coefficients."""

import time

import family
import numpy as np
from scipy import optimize, signal

import phasewright as pw
from phasewright._filters.iir.candidate import Iir
from phasewright._filters.iir.multistart import MultiStart
from phasewright._filters.iir.starts import starts
from phasewright._filters.poles.roots import safe_radius
from phasewright._spec import goal_of

POINTS = 200  # To a band.
CASES = (  # The order, the radius, the edges and the delay.
    ("low-pass", 12, None, (0.5, 0.6), 15.9),
    ("low-pass, radius 0.85", 12, 0.85, (0.5, 0.6), 15.9),
    ("100 Hz low-pass at 48 kHz", 12, None, (100 / 24000, 150 / 24000), 1500.0),
)


def cpu_seconds(function, *arguments, repeats=3, **keywords):
    least = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = function(*arguments, **keywords)
        least = min(least, time.process_time() - start)
    return least, result


def by_slsqp(sos, spec, radius):
    """With exact derivatives. Each section's poles are kept in their triangle."""
    passing, stopping = (band.edges for band in spec.bands)
    w = np.pi * np.r_[np.linspace(*passing, POINTS), np.geomspace(*stopping, POINTS)]
    wanted, powers = (
        np.exp(-1j * w * spec.delay) * (np.arange(len(w)) < POINTS),
        np.exp(-1j * np.outer(np.arange(3), w)),
    )

    def parts(x):
        rows = x[:-1].reshape(-1, 5)
        top, bottom = rows[:, :3] @ powers, 1 + rows[:, 3:] @ powers[1:]
        return top, bottom, np.prod(top / bottom, axis=0)

    def slopes(x):
        top, bottom, h = parts(x)
        change = np.concatenate([powers / top[:, None], -powers[1:] / bottom[:, None]], axis=1).reshape(-1, len(w)) * h
        return np.column_stack([-(change * np.exp(-1j * np.angle(h - wanted))).real.T, np.ones(len(w))])

    sides = np.kron(np.eye(len(sos)), [[0, 0, 0, 0, -1], [0, 0, 0, radius, 1], [0, 0, 0, -radius, 1]])
    sides, last = np.pad(sides, ((0, 0), (0, 1))), np.eye(5 * len(sos) + 1)[-1]
    limits = [
        {"type": "ineq", "fun": lambda x: x[-1] - np.abs(parts(x)[2] - wanted), "jac": slopes},
        {"type": "ineq", "fun": lambda x: radius**2 + sides @ x, "jac": lambda _: sides},
    ]
    x = np.append(np.delete(sos, 3, axis=1), 0)
    x[-1] = np.abs(parts(x)[2] - wanted).max()
    found = optimize.minimize(
        lambda x: x[-1], x, jac=lambda _: last, constraints=limits, method="SLSQP", tol=1e-9, options={"maxiter": 500}
    )
    return np.insert(found.x[:-1].reshape(-1, 5), 3, 1, axis=1)


def true_error(sos, spec):
    passing, stopping = np.linspace(*spec.bands[0].edges, 20001), np.geomspace(*spec.bands[1].edges, 40001)
    h = signal.sosfreqz(sos, np.r_[passing, stopping], fs=2)[1]
    return np.abs(h - np.r_[np.exp(-1j * np.pi * passing * spec.delay), 0 * stopping]).max()


def main():
    unit = cpu_seconds(pw.fir, 255, family.spec(255), repeats=5)[0]
    print(f"255 taps take {unit:.3f} s of CPU.")
    for name, order, radius, (low, high), delay in CASES:
        spec = pw.Spec([pw.Band((0, low)), pw.Band((high, 1), gain=0)], delay=delay)
        seconds, design = cpu_seconds(pw.iir, order, spec, max_radius=radius)
        race = MultiStart(goal := goal_of(spec), order, order, safe_radius(radius), "peak", delay)
        start = Iir(goal, next(starts(goal, race.problem, delay)), delay).coefficients.sos
        peer_seconds, sos = cpu_seconds(by_slsqp, start, spec, race.radius, repeats=1)
        print(
            f"{name}: {seconds:.2f} s ({seconds / unit:.1f} times 255 taps), {true_error(design.sos, spec):.4g}, "
            f"{design.status}; the start {true_error(start, spec):.4g}; "
            f"SLSQP {peer_seconds:.2f} s, {true_error(sos, spec):.4g}"
        )


if __name__ == "__main__":
    main()

"""`quantize` beside the best integers that there are, which HiGHS finds; and the search for the fewest bits."""

import itertools
import warnings

import numpy as np
from family import timed
from scipy import optimize

import phasewright as pw
from phasewright._output.fixed_point.lattice import reduced

# Edges, gain and weight, at fs = 2. A to E are the bands of Kodek's benchmark.
BANDS = {
    "A": [((0, 0.4), 1, 1), ((0.5, 1), 0, 1)],
    "B": [((0, 0.4), 1, 1), ((0.5, 1), 0, 10)],
    "C": [((0, 0.24), 1, 1), ((0.4, 0.68), 0, 1), ((0.84, 1), 1, 1)],
    "D": [((0, 0.24), 1, 1), ((0.4, 0.68), 0, 10), ((0.84, 1), 1, 1)],
    "E": [((0.02, 0.42), 1, 1), ((0.52, 0.98), 0, 1)],
    "F": [((0, 0.2), 0, 2), ((0.35, 0.55), 1, 1), ((0.7, 1), 0, 6)],
    "G": [((0, 0.5), 0, 15), ((0.68, 1), 1, 1)],
    "H": [((0, 0.12), 1, 1), ((0.3, 1), 0, 4)],
}
# Bands, taps, bits and delay.
KODEK = [("A", 35, 8, 17), ("B", 35, 9, 17), ("C", 45, 8, 22), ("D", 35, 9, 17), ("E", 35, 8, 17)]
OTHERS = [("F", 29, 7, 14), ("G", 27, 10, 13), ("H", 26, 9, 12.5), ("H", 12, 6, 4), ("A", 14, 7, 4.5)]
POINTS_PER_TAP, SIDES = 8, 32


def spec(bands, delay):
    return pw.Spec([pw.Band(edges, gain=gain, weight=weight) for edges, gain, weight in BANDS[bands]], delay=delay)


def least_error(bands, numtaps, bits, delay, reached):
    """A bound for all integers, and for symmetric ones if the phase is linear. A grid and a polygon only lower it."""
    is_symmetric = 2 * delay == numtaps - 1
    ties = np.eye(numtaps)
    if is_symmetric:
        ties = np.maximum(ties, ties[::-1])[:, : (numtaps + 1) // 2]
    rows, wanted = [], []
    for ((low, high), gain, weight), side in itertools.product(
        BANDS[bands], range(sides := 2 if is_symmetric else SIDES)
    ):
        w = np.pi * np.linspace(low, high, round((high - low) * POINTS_PER_TAP * numtaps) + 2)
        turn = weight * np.exp(2j * np.pi * side / sides) / reached
        rows.append((turn * np.exp(-1j * np.outer(w, np.arange(numtaps) - delay))).real @ ties / 2 ** (bits - 1))
        wanted.append(np.full(len(w), turn.real * gain))
    rows, count = np.vstack(rows), ties.shape[1]
    basis = reduced(rows, np.eye(count), sweeps=50)  # The same integers, but far fewer branches.
    assert round(abs(np.linalg.det(basis))) == 1
    found = optimize.milp(
        np.eye(count + 1)[-1],
        integrality=[1] * count + [0],
        bounds=([-np.inf] * count + [0], [np.inf] * count + [1.001]),
        constraints=(np.column_stack([rows @ basis, -np.ones(len(rows))]), -np.inf, np.concatenate(wanted)),
        options={"mip_rel_gap": 2e-3},
    )
    return found.mip_dual_bound * reached


def compare(bands, numtaps, bits, delay):
    seconds, rounded = timed(pw.fir(numtaps, spec(bands, delay)).quantize, bits, bits - 1)
    slow, bound = timed(least_error, bands, numtaps, bits, delay, rounded.error)
    print(
        f"{bands}, {numtaps} taps, {bits} bits, delay {delay}: {rounded.error:.5f} in {seconds:.2f} s, at most "
        f"{rounded.error / bound - 1:.1%} over the optimum, as HiGHS proves in {slow:.1f} s",
        flush=True,
    )


def main():
    warnings.simplefilter("ignore", pw.DesignWarning)
    for case in KODEK + OTHERS:
        compare(*case)
    passing = pw.Band((0, 0.1), gain_tolerance="0.1 dB", phase_tolerance="1 deg")
    design = pw.fir(300, pw.Spec([passing, pw.Band((0.115, 0.5), gain=0, tolerance="-60 dB")], fs=1, delay=80))
    seconds, rounded = timed(design.quantize, "auto", repeats=3)
    print(f'"auto" at 300 taps: {int(np.abs(rounded.integers).max()).bit_length() + 1} bits in {seconds:.2f} s')


if __name__ == "__main__":
    main()

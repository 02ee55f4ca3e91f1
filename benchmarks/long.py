"""Time and peak memory of long filters, and how they grow. `--longest` runs the largest instead: about an hour."""

import sys
import warnings

import family

import phasewright as pw


def minimax(numtaps):
    return pw.fir(numtaps, family.spec(numtaps))


def least_squares(numtaps):
    bands = [pw.Band((0, 0.001)), pw.Band((0.001, 1), gain=0)]
    with warnings.catch_warnings(action="ignore", category=pw.DesignWarning):  # The bands touch, on purpose.
        return pw.fir(numtaps, pw.Spec(bands, delay=numtaps // 2), method="least-squares")


def gain_and_phase(numtaps):
    return with_gain_and(numtaps, phase_tolerance=0.003)


def gain_and_delay(numtaps):
    return with_gain_and(numtaps, delay_tolerance=numtaps / 100)


def with_gain_and(numtaps, **tolerance):
    _, pass_edge, stop_edge, _ = family.edges(numtaps)
    passing = pw.Band((0, pass_edge), gain_tolerance=0.003, **tolerance)
    stopping = pw.Band((stop_edge, 0.5), gain=0, tolerance=3e-4)
    return pw.fir(numtaps, pw.Spec([passing, stopping], fs=1, delay=family.delay(numtaps)))


def gain_alone(numtaps):
    """With half the transition, since these taps need hold no phase."""
    bands = [pw.Band((0, 0.1), gain_tolerance=0.003), pw.Band((0.1 + 2 / numtaps, 0.5), gain=0, tolerance=0.01)]
    return pw.fir(numtaps, pw.Spec(bands, fs=1))


def main():
    doubling = [(256 << step) - 1 for step in range(9)]
    jobs = {
        minimax: doubling,
        gain_and_phase: [2048],
        gain_and_delay: [2048],
        gain_alone: [2048],
        least_squares: [23_221],
    }
    if "--longest" in sys.argv:
        jobs = {minimax: [262_144], gain_and_phase: [16_384], gain_alone: [16_384], gain_and_delay: [16_384]}
    print("method            taps  seconds  growth     MB  status   error / bound")
    for design_with, lengths in jobs.items():
        before = None
        for numtaps in lengths:
            seconds, memory, design = family.in_a_fresh_process(design_with, numtaps)
            gap = f"{design.error / design.lower_bound:.4f}" if design.lower_bound else ""
            growth, before = f"{seconds / before:.1f}" if before else "", seconds
            figures = f"{seconds:7.2f}  {growth:>6}  {memory:5.0f}  {design.status:7}  {gap}"
            print(f"{design_with.__name__:15} {numtaps:6}  {figures}", flush=True)


if __name__ == "__main__":
    main()

"""Rate changers: the time to plan each, and delay, multiplies and throughput beside python-soxr."""

import math

import family
import numpy as np
import soxr
from family import timed

import phasewright as pw

# The two rates, the bands' edges, the ripple, the stop band in decibels, and the delay.
JOBS = {
    "by 48": (1474.56e6, 30.72e6, 10e6, 20.72e6, 0.001, -90, None),
    "8 times up": (44100, 352800, 20000, 24100, 0.001, -110, None),
    "by 64, 0.23 ms": (3.072e6, 48000, 20000, 28000, 0.001, -100, "0.23 ms"),
    "44.1 to 48 kHz, 0.35 ms": (44100, 48000, 20000, 24100, 0.005, -96, "0.35 ms"),
}
SAMPLES = 1 << 20


def soxr_wait(fs, fs_out):
    """The input samples that a stream takes, in blocks of 32, before it gives any output."""
    stream, count = soxr.ResampleStream(fs, fs_out, 1, "float64", "HQ"), 32
    while not len(stream.resample_chunk(np.zeros(32))):
        count += 32
    return count


def main():
    plain = timed(pw.fir, 255, family.spec(255), repeats=5)[0]
    x = np.random.default_rng(0).normal(size=SAMPLES)
    for name, (fs, fs_out, pass_edge, stop_edge, ripple, depth, delay) in JOBS.items():
        bands = [
            pw.Band((0, pass_edge), tolerance=ripple),
            pw.Band((stop_edge, math.inf), gain=0, tolerance=f"{depth} dB"),
        ]
        seconds, design = timed(pw.resampler, fs_out, pw.Spec(bands, fs=fs, delay=delay))
        ours, theirs = timed(design.apply, x, repeats=3)[0], timed(soxr.resample, x, fs, fs_out, "HQ", repeats=3)[0]
        print(f"{name}: met {design.met} in {seconds:.1f} s, or {seconds / plain:.0f} designs of 255 taps")
        print(f"  {design.details['multiplies']:.2f} multiplies, a delay of {design.delay:g} input samples")
        print(f"  soxr HQ waits for {soxr_wait(fs, fs_out)} samples, and runs {ours / theirs:.1f} times as fast")


if __name__ == "__main__":
    main()

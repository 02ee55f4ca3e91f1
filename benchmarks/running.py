"""Streams beside SciPy with its own state, and `simulate` beside `lfilter`. Each figure is our time over SciPy's."""

import math
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal

import phasewright as pw

SPEC = pw.Spec(pw.Band((0, 0.05)), delay=0)
X = np.random.default_rng(0).uniform(-1, 1, (2, 1 << 20))
TRIES = 9  # The quickest counts: other work on the machine can only add time.


def ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    best = [math.inf, math.inf]
    for _ in range(TRIES):
        for index, work in enumerate((ours, theirs)):
            started = time.process_time()
            work()
            best[index] = min(best[index], time.process_time() - started)
    return best[0] / best[1]


def streamed(design: pw.Design, blocks: list[np.ndarray]) -> None:
    stream = design.stream()
    for block in blocks:
        stream(block)


def with_state(design: pw.Design, blocks: list[np.ndarray]) -> None:
    channels, sos = blocks[0].shape[:-1], design.sos
    step = partial(signal.lfilter, design.b, 1.0) if sos is None else partial(signal.sosfilt, sos)
    state = np.zeros((*channels, len(design.b) - 1) if sos is None else (len(sos), *channels, 2))
    for block in blocks:
        _, state = step(block, zi=state)


def by_fft(design: pw.Design, blocks: list[np.ndarray]) -> None:
    taps = design.b
    for block in blocks:
        signal.oaconvolve(block, taps)


def held_bytes(design: pw.Design, count: int) -> int:
    tracemalloc.start()
    streamed(design, [X[0, :4096]] * count)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    designs = {f"{n:,} taps": pw.analyze(signal.firwin(n, 0.2), SPEC) for n in (16, 100, 256, 4096)}
    designs["4 sections"] = pw.analyze(signal.butter(8, 0.2, output="sos"), SPEC)
    print(f"{'':12}{'64':>8}{'2 × 64':>8}{'65,536':>8}{'2^20':>8}{'memory, 10 times as long':>26}")
    for name, design in designs.items():
        figures = []
        for x, size in ((X[0, :32768], 64), (X[:, :32768], 64), (X[0], 1 << 16), (X[0], 1 << 20)):
            blocks = np.split(x, x.shape[-1] // size, axis=-1)
            peer = by_fft if size > 64 and design.sos is None else with_state
            figures.append(ratio(partial(streamed, design, blocks), partial(peer, design, blocks)))
        growth = held_bytes(design, 200) / held_bytes(design, 20)
        print(f"{name:12}{''.join(f'{one:8.2f}' for one in figures)}{growth:26.2f}", flush=True)
    for name, bits in (("100 taps", 16), ("100 taps", 32), ("4 sections", 16)):
        design = designs[name].quantize(bits)
        x = (X[0, : 10**6 if design.sos is None else 10**5] * 2 ** (bits - 2)).astype(np.int32)
        figure = ratio(partial(design.simulate, x, bits), partial(with_state, design, [x.astype(float)]))
        print(f"simulate, {name} in {bits} bits: {figure:.1f}")


if __name__ == "__main__":
    main()

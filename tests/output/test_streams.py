"""Blocks of any lengths, one after another, give what SciPy gives for the whole signal."""

import tracemalloc

import numpy as np
import pytest
from device_filters import FS, LOWPASS, by_scipy, example, noise
from scipy import signal

import phasewright as pw

CUTS = [0, 1, 1, 3, 70, 3000]  # Empty blocks, blocks shorter than the filter, and one for the FFT.
OTHERS = {"one tap": [0.5], "long": noise(700), "direct": signal.butter(3, 0.2), "padded": ([1, 2], [1, 0, 0, 0])}


def in_blocks(stream, x):
    return np.concatenate([stream(block) for block in np.split(x, CUTS, axis=-1)], axis=-1)


@pytest.mark.parametrize("kind", ["real", "complex", "sections", "iir", *OTHERS])
@pytest.mark.parametrize("x", [noise(3100), noise(2, 3, 3100) * (1 + 2j), noise(2, 3100, level=99).astype(np.int16)])
def test_a_design(kind, x):
    design = pw.analyze(OTHERS[kind], LOWPASS) if kind in OTHERS else example(kind)
    np.testing.assert_allclose(in_blocks(design.stream(), x), by_scipy(design, x * 1.0, -1), atol=1e-11)


def test_a_variable_delay_follows_its_fraction():
    design = pw.farrow(8, pw.Spec(pw.Band((0, 0.5)), delay=3.5), degree=2)
    x, fractions = noise(2, 200), np.append(np.linspace(-0.5, 0.5, 150), np.full(50, 0.25))
    wanted = [signal.lfilter(design.at(mu), 1, x)[:, n] for n, mu in enumerate(fractions)]
    stream = design.stream()
    blocks = [stream(x[:, a:b], fraction=fractions[a:b]) for a, b in ((0, 3), (3, 3), (3, 150))]
    with pytest.raises(pw.SpecError, match="one for each of 50 samples"):  # It leaves the state as it was.
        stream(x[:, 150:], fraction=[0, 0])
    np.testing.assert_allclose(np.hstack([*blocks, stream(x[:, 150:], fraction=0.25)]).T, wanted, atol=1e-14)


def test_banks():
    x = noise(2, 3100)
    peers = pw.Bank({"left": example("real"), "right": example("sections")})
    wanted = [by_scipy(design, row) for design, row in zip(peers.values(), x, strict=True)]
    np.testing.assert_allclose(in_blocks(peers.stream(), x), wanted, atol=1e-14)
    pair = pw.allpass_pair(3, pw.Spec(pw.Band((2000, 20000), phase="90 deg"), fs=FS))
    np.testing.assert_allclose(in_blocks(pair.stream(), x), [by_scipy(half, x, -1) for half in pair.values()])


def test_a_stream_keeps_its_own_state_and_its_channels():
    one, other, block = example("real").stream(), example("real").stream(), noise(2, 64)
    first = one(block)
    block[:] = 0  # As a sound card uses its buffer again.
    np.testing.assert_array_equal(other(noise(2, 64)), first)
    np.testing.assert_array_equal(one(block), other(block))
    with pytest.raises(pw.SpecError, match="Keep the channels"):
        one(block.T)


@pytest.mark.parametrize("kind", ["real", "sections"])
def test_memory_does_not_grow_with_the_stream(kind):
    stream, block = example(kind).stream(), noise(20_000)
    stream(block)
    tracemalloc.start()
    for _ in range(20):
        stream(block)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < block.nbytes / 2

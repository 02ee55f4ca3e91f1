import copy
import dataclasses
import math
import pickle

import numpy as np
import pytest

import phasewright as pw
from phasewright import Band, Response, Spec, SpecError
from phasewright._spec import goal_of

PASS = Band((0, 0.4))


def test_units_are_resolved():
    spec = Spec(Band((0, "4 kHz")), fs="44.1 kHz", delay="10 ms", max_gain="20 dB")
    assert (spec.fs, spec.delay, spec.max_gain) == (44100, 441, 10)
    assert (Spec(PASS).fs, Spec(PASS, max_gain="inf").max_gain) == (2, math.inf)


@pytest.mark.parametrize(
    ("keywords", "delay"),
    [
        ({}, "auto"),
        ({"phase": "pi/2"}, "auto"),
        ({"delay": 0}, 0),
        ({"phase": "-w"}, 0),
        ({"phase": [(0, 1), (1, 1)]}, "auto"),
    ],
)
def test_the_delay_when_left_out(keywords, delay):
    assert goal_of(Spec(Band((0, 1), **keywords))).delay == delay


def test_the_cap_is_3_db_over_what_the_filter_must_give():
    plant = [0.5, 0.5]  # Its gain is cos(w/2).
    assert goal_of(Spec(Band((0, 2 / 3), gain=3), plant=plant)).cap == pytest.approx(6 * 1.4125375446)


def test_a_saved_phase_keeps_its_delay_across_jumps():
    spec = Spec(Band((0.1, 0.9), phase=lambda f: np.angle(np.exp(-5j * (np.pi * f) ** 2))))
    (band,) = goal_of(pickle.loads(pickle.dumps(spec))).targets
    assert band.group_delay(band.dense_grid, 0) == pytest.approx(10 * band.dense_grid, abs=1e-4)


def test_a_spec_is_a_value():
    b = np.array([1.0, 0.5])
    spec = Spec([PASS], plant=(b, 1), delay=3)
    b[0] = 9
    assert spec == Spec(PASS, plant=[1, 0.5], delay="3 samples") == copy.deepcopy(spec) != Spec(PASS, delay=3)
    assert len({spec, pickle.loads(pickle.dumps(spec)), dataclasses.replace(spec, delay=3.0)}) == 1
    with pytest.raises(ValueError, match="read-only"):
        spec.plant[0][0] = 9


@pytest.mark.parametrize("edges", [(0.1, 0.7), (0.3, 0.3), (0.3, 0.3 + 1e-15), (-1, 1)])
def test_a_function_pickles_as_samples(edges):
    def gain(f):
        return 2 + np.sin(3 * f)

    spec = Spec(Band(edges, gain=gain))
    copied = pickle.loads(pickle.dumps(spec))
    f = np.linspace(*edges, 999)
    assert copied == spec
    assert goal_of(copied).targets[0].gain(np.pi * f) == pytest.approx(gain(f), abs=3e-7)


@pytest.mark.parametrize(
    ("bands", "keywords", "words"),
    [
        ([], {}, "0 bands"),
        ([PASS] * 1001, {}, "1 to 1,000"),
        ([(0, 0.4)], {}, "give a Band"),
        ([PASS, Band((0, 26000))], {"fs": 48000}, "band 2: the edge 26000 Hz is above fs/2 = 24000 Hz"),
        (Band((0, 4000)), {}, "set fs, which is 2"),
        (Band((0, 1)), {"fs": 10, "center": 100}, "below center - fs/2 = 95 Hz"),
        (PASS, {"fs": 0}, "fs = 0.*above 0"),
        (PASS, {"delay": "1 ms"}, "fs is not given"),
        (Band((0, 1), delay_tolerance="1 ms"), {}, "band 1: delay_tolerance = '1 ms' is a time"),
        (PASS, {"delay": "lowset"}, "Did you mean 'lowest'"),
        (PASS, {"delay": 1e10}, "within 1e\\+09"),
        (Band((0, 1), delay="1e9 s"), {"fs": 8000}, "within 1e\\+09"),
        (PASS, {"max_gain": -3}, "max_gain = -3.*6 dB"),
        (Band((0, 4000), gain=[(-2, 1), (-1, 2)]), {"fs": 8000}, "outside the band"),
        (Band((0, 1), gain="f - 0.5"), {}, "gain is a magnitude"),
        (Band((0, 1), gain="w", phase_tolerance=0.1), {}, "no meaning at 0"),
        (Band((0, 1), gain=lambda f: 1j * f), {}, "one real number"),
        (Band((0, 1), gain=lambda: 1), {}, "gain: the function failed"),
        (Band((0, 1), gain=lambda f: {0: 1}[f]), {}, "gain: the function failed"),
        (PASS, {"plant": ([1], [1, -2])}, "plant: .*radius 2"),
        (PASS, {"plant": ([1], [1, -1])}, "unbounded at 0"),
        (PASS, {"plant": ([1], [0, 1])}, "first coefficient"),
        (PASS, {"plant": ([1e90], [1e-90])}, "first coefficient"),
        (PASS, {"plant": ([1], [1] * 402)}, "limit of 401"),
        (PASS, {"plant": ([-1], [0.5], 1)}, "zpk2sos"),
        (PASS, {"plant": [[1, 2, 3, 4, 5]] * 3}, "rows of six"),
        (PASS, {"plant": [1, True]}, "finite numbers"),
        (PASS, {"plant": [0] * 200_000 + ["x" * 1_000_000]}, "finite numbers"),  # As an array of text, 800 GB.
        (PASS, {"plant": Response([0, 5e-324, 1], [1, 1j, 1])}, "1e-30 apart"),
        (PASS, {"plant": {"a": [1]}}, "Give sos, or b and a"),
        (PASS, {"plant": Response([0.1, 1], [1, 1])}, "reaches outside the measurement"),
    ],
)
def test_refusals(bands, keywords, words):
    with pytest.raises(SpecError, match=words):
        Spec(bands, **keywords)


def test_a_design_serves_as_a_plant():
    first = pw.analyze([0.5, 0.5], Spec(Band((0, 100)), fs=8000))
    assert Spec(Band((0, 100)), fs=8000, plant=first) == Spec(Band((0, 100)), fs=8000, plant=[0.5, 0.5])
    assert first.response("2 kHz") == pytest.approx(0.5 - 0.5j)
    with pytest.raises(SpecError, match="fs = 8000 and the spec 4000"):
        Spec(Band((0, 100)), fs=4000, plant=first)


@pytest.mark.parametrize(
    ("formula", "words"),
    [("w" + "+1.00000000001" * 100, "characters"), ("2+sin(9e6*w)", "swing so fast")],
    ids=["long", "fast"],
)
def test_the_formulas_of_all_bands_have_a_limit_together(formula, words):
    with pytest.raises(SpecError, match=words):
        Spec([Band((n / 100, (n + 1) / 100), gain=formula) for n in range(100)])

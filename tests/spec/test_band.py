import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasewright import Band, Spec, SpecError
from phasewright._spec import goal_of


def test_a_band_is_a_value():
    rows = np.array([[0, 1], [1, 0.5]])
    band = Band(np.array([0, 1]), gain=rows, tolerance="-60 dB")
    rows[:] = 9
    same = Band(["0 Hz", 1.0], gain=[(0, "1"), (1, 0.5)], weight="1", tolerance="-60 dB")
    assert band == same == pickle.loads(pickle.dumps(band)) == eval(repr(band))
    assert hash(band) == hash(same)
    with pytest.raises(dataclasses.FrozenInstanceError):
        band.gain = 2


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"edges": (0.4, 0.1)}, r"edges = \(0.4, 0.1\).*Write \[0.1, 0.4\]"),
        ({"edges": 0.4}, r"edges = 0.4.*\[low, high\]"),
        ({"edges": (0, 0.1, 0.2, 1)}, "two frequencies"),
        ({"gain": -3}, 'gain = -3.*"-3 dB"'),
        ({"gain": 1j}, "gain = 1j: write a number"),
        ({"gain": None}, "gain = None"),
        ({"gain": 1e-300}, "Use 0, or at least"),
        ({"gain": "700 dB"}, "±600 dB"),
        ({"gain": "±1 dB"}, "belongs in a tolerance"),
        ({"gain": "3 dBm"}, "unit dBm is not known"),
        ({"gain": [1, 0.5]}, r"gain row 1 = 1.*\[\[frequency, value\]"),
        ({"gain": [np.array(1.0)]}, "gain row 1"),
        ({"gain": []}, "0 rows"),
        ({"gain": np.ones((200_001, 2))}, "1 to 200,000"),
        ({"gain": [(0, 1), (1, "-3 dB")]}, "mixes units"),
        ({"gain": [(0, 1), (0.5, 1), (0.5, 0), (1, 0)]}, "0.5 is repeated.*two bands"),
        ({"gain": [(-1e308, 1), (1e308, 1)]}, "gain row 1"),
        ({"phase": "3 ms"}, "phase = '3 ms'.*2 deg"),
        ({"delay": "auto"}, "rule for the whole spec"),
        ({"tolerance": "60 dB"}, 'Did you mean "-60 dB"'),
        ({"tolerance": "0.1 dB"}, 'Did you mean gain_tolerance = "0.1 dB"'),
        ({"tolerance": -60}, 'write "-60 dB"'),
        ({"tolerance": 0}, "To pin one frequency"),
        ({"gain_tolerance": "-40 dB"}, 'Did you mean tolerance = "-40 dB"'),
        ({"gain": 0, "gain_tolerance": "1 dB"}, "no meaning where the gain is 0"),
        ({"gain": 0, "phase_tolerance": 0.1}, "no meaning where the gain is 0"),
        ({"weight": 0}, "weight = 0.*drop the band"),
        ({"weight": math.nan}, "weight = nan.*finite"),
        ({"weight": 2, "hard": True, "tolerance": 1}, "no effect on a hard band"),
        ({"hard": True}, "Add a tolerance"),
        ({"hard": "yes"}, "true or false"),
    ],
)
def test_refusals(keywords, words):
    with pytest.raises(SpecError, match=words):
        Band(**{"edges": (0, 1)} | keywords)


CELLS = (
    st.floats() | st.integers() | st.sampled_from([0, 0.5, 1, "1 kHz", "-3 dB", "2 deg", "1 ms", None, True, [], "w"])
)
TABLES = st.lists(st.lists(CELLS, min_size=2, max_size=2) | CELLS, max_size=3)
NAMES = [field.name for field in dataclasses.fields(Band)[1:9]]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), CELLS | TABLES, max_size=2))
def test_any_values_are_refused_or_give_a_finite_response(keywords):
    try:
        (target,) = goal_of(Spec(Band((0, 2000), **keywords), fs=8000)).targets
    except SpecError:
        return
    assert np.isfinite([target.response(target.dense_grid, 0), target.group_delay(target.dense_grid, 0)]).all()

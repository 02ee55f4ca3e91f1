import copy
import dataclasses
import pickle

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

from phasewright._dsp import Response
from phasewright._util.errors import DesignWarning, SpecError


def low_pass(f):
    return 1 / (1 + 1j * f / 1000)


def test_it_is_an_immutable_value():
    f, h = np.array([1.0, 2.0]), np.array([1, 1j])
    response = Response(f, h, fs="48 kHz")
    f[0] = h[0] = 0
    for same in (response, pickle.loads(pickle.dumps(response)), copy.deepcopy(response)):
        assert {same} == {Response([1, 2], [1, 1j], fs=48000)}
        with pytest.raises(ValueError, match="read-only"):
            same.h[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        response.f = f
    assert response not in (Response([1, 2], [1, 1j]), Response([1, 2], [1, 2j], fs=48000), 5)
    assert repr(response) == "<Response: 2 points, 1 Hz to 2 Hz, gain and phase, fs = 48 kHz>"
    assert [name for name in dir(response) if name[0] != "_"] == ["f", "from_network", "fs", "h", "has_phase"]


def test_has_phase():
    assert not Response([1, 2], [1, 2]).has_phase
    assert Response([1, 2], [1, 2 + 0j]).has_phase
    assert list(Response([1, 2], [1, -2], has_phase=True).h) == [1, -2]
    assert list(Response([1, 2], [1, 2j], has_phase=False).h) == [1, 2]


def test_points_are_sorted_and_merged():
    assert Response([3, -1, 2, 2], [3, 1, 2, 2]) == Response([-1, 2, 3], [1, 2, 3])
    with pytest.warns(DesignWarning, match="1 of 3 frequencies.*first 2 Hz.*averaged"):
        assert_allclose(Response([1, 2, 2, 3], [1, 1, 1j, 1]).h, [1, np.sqrt(1j), 1])


@pytest.mark.parametrize(
    ("f", "h", "options", "message"),
    [
        ([1], [1], {}, "two or more"),
        ([1, 1], [1, 1], {}, "two or more different"),
        ([1, 2], [1, 2, 3], {}, "f has 2 values and h has 3"),
        ([1, 2], [[1, 2]], {}, r"shape \(1, 2\)"),
        ([1, 2], [1, [2, 3]], {}, "array of numbers"),
        ([1, 2j], [1, 2], {}, "array of real numbers"),
        ([1, 2], [1, np.nan], {}, r"h\[1\] = nan"),
        ([1, 2], [0, 0], {}, "0 at every frequency"),
        ([1, 2], [0, -3], {}, "For decibels"),
        ([1, 2, 1, 2], [1, 1, 2, 2], {}, "one sweep at a time"),
        ([1, 2], [1, 2], {"fs": 0}, "fs = 0"),
        ([1, 2], [1, 2], {"has_phase": "yes"}, "has_phase = 'yes'"),
    ],
)
def test_bad_points(f, h, options, message):
    with pytest.raises(SpecError, match=message):
        Response(f, h, **options)


def test_arithmetic_with_numbers():
    response = Response([1, 2], [2, 4j], fs=8)
    assert np.float64(2) * response == response * 2 == response / 0.5 == Response([1, 2], [4, 8j], fs=8)
    assert list((4 / response).h) == [2, -1j]
    assert -2 * Response([1, 2], [1, 2]) == Response([1, 2], [2, 4])
    with pytest.raises(SpecError, match="not finite at 1 Hz"):
        response / 0
    with pytest.raises(TypeError):
        response * "2"


def test_two_responses_combine_on_the_range_that_they_share():
    f, g = np.geomspace(10, 1e4, 300), np.linspace(100, 2e4, 2000)
    delayed = Response(f, low_pass(f) * np.exp(-2j * np.pi * f * 0.01))
    product = delayed * Response(g, low_pass(g))
    assert (product.f[0], product.f[-1]) == pytest.approx((100, 1e4))
    assert_allclose(product.h, low_pass(product.f) ** 2 * np.exp(-2j * np.pi * product.f * 0.01), rtol=1e-4)
    assert_allclose((delayed / delayed).h, 1)
    with pytest.raises(SpecError, match="share no range"):
        delayed * Response([1, 2], [1, 1])


def test_a_gain_alone_counts_as_minimum_phase_beside_a_phase():
    f = np.geomspace(10, 1e5, 200)
    gain = Response(f, abs(low_pass(f)))
    assert_allclose((Response(f, low_pass(f)) / gain).h, 1, atol=1e-3)
    assert (gain * gain) == Response(f, abs(low_pass(f)) ** 2)


def test_from_network():
    network = skrf.Network(f=[1, 2], f_unit="GHz", s=np.tile([[1, 2], [3, 4]], (2, 1, 1)))
    assert Response.from_network(network) == Response([1e9, 2e9], [3, 3], has_phase=True)
    assert Response.from_network(network, parameter="S12").h[0] == 2
    assert Response.from_network(network.s22).h[0] == 4
    with pytest.raises(SpecError, match="use read_response"):
        Response.from_network("filter.s2p")

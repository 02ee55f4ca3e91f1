import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasewright import SpecError
from phasewright._util import units

ALL = ("Hz", "s", "samples", "rad", "dB")


@pytest.mark.parametrize(
    ("value", "number", "unit"),
    [
        ("44.1 kHz", 44100, "Hz"),
        ("44.1KHZ", 44100, "Hz"),
        ("2.4 GHz", 2_400_000_000, "Hz"),
        ("122.88 MS/s", 122_880_000, "Hz"),
        ("250 ksps", 250_000, "Hz"),
        ("48\u202fkHz", 48000, "Hz"),
        ("1.5 ms", 0.0015, "s"),
        ("1.5 msec", 0.0015, "s"),
        ("20 µs", 0.00002, "s"),
        ("20 \u03bcs", 0.00002, "s"),
        ("3e2ns", 0.0000003, "s"),
        ("2 seconds", 2, "s"),
        ("1 sample", 1, "samples"),
        ("90°", math.pi / 2, "rad"),
        ("±45 Degrees", math.pi / 4, "rad"),
        ("−60\xa0dB", -60, "dB"),
        ("–60 db", -60, "dB"),
        ("+/- .5 dB", 0.5, "dB"),
        (" 7 ", 7, ""),
        (np.float32(0.5), 0.5, ""),
        (np.array(3), 3, ""),
    ],
)
def test_units_are_converted(value, number, unit):
    exact = pytest.approx(number, rel=1e-14) if unit == "rad" else number
    assert units.quantity("x", value, *ALL) == (exact, unit)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("3 dB", "3 kHz"),
        ("44,1 kHz", "decimal point"),
        ("48,000", "no comma between its digits"),
        ("5 mHz", "fs = '5 mHz': .*For megahertz write MHz"),
        (True, "fs = True"),
        (1j, "write a number"),
        (math.nan, "finite"),
        ("1e999", "finite"),
        (1e308, "below 1e\\+30"),
        ("\u0131nf", "write a number"),  # Matches "inf" where letter case is ignored by Unicode's rules.
        pytest.param(1 << 20000, "a huge integer", id="huge"),
    ],
)
def test_a_refusal_names_the_field_the_value_and_the_remedy(value, words):
    with pytest.raises(SpecError, match=words):
        units.hertz("fs", value)


def test_counts_words_and_flags():
    assert [units.count_or_auto("n", value, 1, 64) for value in (64, 64.0, "64", " Auto")] == [64, 64, 64, None]
    for value in (0, 65, 1.5, True, "3 Hz", math.inf):
        with pytest.raises(SpecError, match='from 1 to 64, or "auto"'):
            units.count_or_auto("n", value, 1, 64)
    assert units.choice("method", "Least_Squares", ["least-squares"]) == "least-squares"
    with pytest.raises(SpecError, match="Did you mean 'minimax'"):
        units.choice("method", "minmax", ["minimax", "lang"])
    with pytest.raises(SpecError, match="without quotes"):
        units.flag("hard", "false")


def test_text_for_people():
    assert units.frequency_text(300, 10000, fs=48000) == "300 to 10000 Hz"
    assert units.frequency_text(2.4e6, 2.4e6, fs=1e7) == "2.4 MHz"
    assert units.frequency_text(0.25, fs=2) == "0.25"
    assert units.frequency_text(20, 1.5e6) == "20 Hz to 1.5 MHz"
    assert units.delay_text(48, 48000) == "48 samples (1 ms)"
    assert units.delay_text(1, 2) == "1 sample"
    assert units.delay_text(-1e-9, 48000) == "0 samples"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.text("0123456789.,eE+-±− kMHzsdBµ°infa\u0131\u0130٣²\0", max_size=9) | st.text(max_size=5))
def test_any_text_is_a_finite_number_or_is_refused(text):
    try:
        found = units.quantity("x", text, *ALL)
    except SpecError as error:
        message = str(error)
    else:
        message = "x = "
        assert math.isfinite(found.number)
    assert message.startswith("x = ")
    assert message.isprintable()

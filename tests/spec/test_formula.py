import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phasewright import Band, Spec, SpecError
from phasewright._spec.curve import Formula

F = np.array([100.0, 250.0, 400.0])
W = F / 1000 * 2 * np.pi


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("-w**2 / 2 + 1e-3*f", lambda f, w: -(w * w) / 2 + f / 1000),
        ("2**-1 + 7 // 2 + f % 150", lambda f, w: 3.5 + math.fmod(f, 150)),
        ("sqrt(abs(cos(w))) * exp(-w)", lambda f, w: abs(math.cos(w)) ** 0.5 / math.e**w),
        ("sinc(f / 1000)", lambda f, w: math.sin(w / 2) / (w / 2)),
        ("ln(e) + log10(f) + atan2(1, w)", lambda f, w: 1 + math.log(f, 10) + math.atan(1 / w)),
        ("min(f, 200) + clip(f, 150, 300)", lambda f, w: min(f, 200) + sorted([150, f, 300])[1]),
        ("where(200 < f <= 250, 1, 2)", lambda f, w: 1 if f == 250 else 2),
        ("(f > 200) & (f < 300) | (f == 400)", lambda f, w: f > 200),
        ("(f > 200 and not f > 300) - (f < 200)", lambda f, w: int(f == 250) - int(f == 100)),
        ("2×π·ω\n + 1_000.", lambda f, w: 2 * math.pi * w + 1000),
    ],
)
def test_values(text, meaning):
    assert Formula(text)(F, W) == pytest.approx([float(meaning(f, w)) for f, w in zip(F, W, strict=True)])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("w^2", r"with \*\*"),
        ("2pi*f", r"2\*pi"),
        ("2 pi", r"2\*pi"),
        ("-90 deg + w", "at the very end"),
        ("0.5w", r"0.5\*w"),
        ("np.sin(w)", "no prefix"),
        ("1 if f > 0.5 else 0", "where"),
        ("f > 0.2 & f < 0.4", "in brackets"),
        ("0,5", "decimal point"),
        ("0,5 rad", "decimal point"),
        ("sine(w)", "Did you mean 'sin'"),
        ("sin(w, 2)", "takes 1 argument"),
        ("f / fs", "unknown name 'fs'"),
        ("exp(1j * w)", "only real numbers"),
        ("w # - 1", "'#' has no place"),
        ("", "not a number"),
        ("3 grad", "unit grad is not known"),
        ("1%", "write a number"),
        ("w ms", "unit ms does not fit"),
        ("__import__('os')", "has no place"),
        ("f.sum()", "no prefix"),
        ("f[0]", "has no place"),
        ("9**9**9**9", "finite"),
        ("1/w", "is inf at 0"),
        ("sqrt(f - 0.5)", "is nan at 0"),
        pytest.param("-" * 1999 + "w", "deep|not a number", id="signs"),
        pytest.param("(" * 999 + "w" + ")" * 999, "not a number", id="brackets"),
        pytest.param("w" + "+w" * 999, "deep", id="sum"),
        pytest.param("w" + " " * 2000, "2,000 characters", id="long"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(SpecError, match=f"phase = .*({words})"):
        Spec(Band((0, 1), phase=text))


def test_parsing_leaves_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(lambda n: Formula(f"{n} * f")(F, W)[0], range(400)))
    assert values == [100 * n for n in range(400)]
    assert warnings.filters == before


WORDS = "f w pi 0 1 1. .5 1e 1e308 0x 1_ j + - * / ** % < == & | ( ) , ' \\d if else or and in is not sin( where( deg"


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from([*WORDS.split(), " "]), max_size=7).map("".join))
def test_any_text_is_read_or_refused_with_no_warning_from_python(text):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            outcome = Spec(Band((0, 1), phase=text)).bands[0].phase
        except SpecError as error:
            outcome = str(error)
    assert outcome == text or "phase = " in str(outcome) or outcome == float(text)
    assert not caught

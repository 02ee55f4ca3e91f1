"""Every line and cell is used, is decoration, or is named in a warning or a refusal.

So a number that is put into a file, or mistyped there, must never leave the result as it was, or cost a row, unseen.
"""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from simulated_files import FTR, LISTINGS, MEMORIES, SPICE, H, citi, lines, rew

from phasewright import PhasewrightError
from phasewright._files.coefficients import read_coefficients
from phasewright._readers import Doubt, read_with_remarks
from phasewright._readers.cells import PAIRS, SPACES, Dialect
from phasewright._readers.table.rows import Shapes

SEEDED = settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=list(HealthCheck))
ROWS = list(zip(1000.5 * np.arange(1, 8), 20 * np.log10(abs(H)).round(3), np.angle(H, True).round(2), strict=True))


def table(separator, units=("", "", "")):
    return lines(separator.join(f"{{0[{k}]:.2f}}{unit}" for k, unit in enumerate(units)), ROWS)


def measurement(**options):
    def read(path):
        response, remarks = read_with_remarks(path, **options)
        return np.append(response.f, response.h), remarks

    return read


def coefficients(**options):
    def read(path):
        found = read_coefficients(path, **options)
        return np.hstack(found.filter), found.remarks

    return read


STEP = "time,volts\n" + lines("{n}e-3,{}", [0.25] * 4 + [0.75] + [1.25] * 9)
FILES = {
    "bare.frd": (table(" "), measurement()),
    "headed.csv": ("Bench A\nHz,dB,deg\n" + table(","), measurement()),
    "commas.csv": ("Hz;dB;deg\n" + table(";").replace(".", ","), measurement()),
    "units.txt": (table("\t", (" Hz", " dB", "°")), measurement()),
    "ltspice.txt": ("Freq.\tV(out)\n" + lines("{0[0]}\t({0[1]}dB,{0[2]}°)", ROWS), measurement()),
    "one.s1p": ("# Hz S DB R 50\n" + table(" "), measurement()),
    "two.cti": (citi(), measurement()),
    "rc.raw": (SPICE["ASCII"].decode(), measurement(channel="out")),
    "rew.txt": (rew(), measurement()),
    "step.csv": (STEP, measurement(kind="step")),
    "both.ftr": (FTR, coefficients(channel="tx")),
    **{f"{name}.taps": (text, coefficients()) for name, text in LISTINGS.items()},
    **{name: (text, coefficients()) for name, text in MEMORIES.items()},
}


def outcome(path, text, read):
    """The values, or None if the reader warned or refused."""
    path.write_text(text, "utf-8")
    try:
        values, remarks = read(path)
    except PhasewrightError:
        return None
    return None if any(isinstance(remark, Doubt) for remark in remarks) else values


def is_data(line):
    return re.search(r"\d", line) and not re.match(r"\s*(?:[A-Z]\w|[#*/]|--|\[0)|.*(?://|V\(|frequency)", line)


@pytest.mark.parametrize("name", FILES)
@SEEDED
@given(st.data())
def test_a_stray_or_mistyped_number_is_used_or_named(tmp_path, name, data):
    text, read = FILES[name]
    clean, rows = outcome(tmp_path / name, text, read), text.split("\n")
    assert clean is not None
    place = data.draw(st.sampled_from([k for k, row in enumerate(rows) if is_data(row)]))
    stray = data.draw(st.sampled_from(["7.75", "-7.75", "7,75", "(7.75)", "7.75-", "7.7.5", "7.75x", "7.75 8.25 9.5"]))
    change = data.draw(st.sampled_from(["line before", "line after", "cell", "slip"]))
    if change == "slip":
        digit = data.draw(st.sampled_from([match.start() for match in re.finditer(r"\d", rows[place])]))
        rows[place] = rows[place][:digit] + data.draw(st.sampled_from("Ol$")) + rows[place][digit + 1 :]
    elif change == "cell":
        rows[place] += data.draw(st.sampled_from(" ,;\t")) + stray
    else:
        rows.insert(place + (change == "line after"), stray)
    found = outcome(tmp_path / name, "\n".join(rows), read)
    if found is not None:
        assert change != "slip", rows[place]
        assert found.size >= clean.size
        assert not np.array_equal(found, clean), rows[place : place + 2]


@settings(SEEDED, max_examples=400)
@given(
    st.sampled_from([Dialect(mark, point) for mark in ("\t", ";", SPACES) for point in ".,"] + [Dialect(PAIRS)]),
    st.lists(
        st.sampled_from(
            ["1.5", "-1,5", "(1.5)", "1,5-", "1,234.5", "1.234,5", "1\u2009234", "1.5 kHz", "-1e-1dB", "1¡", "", "1:10"]
        ),
        min_size=2,
        max_size=4,
    ),
    st.randoms(use_true_random=False),
)
def test_the_quick_way_through_a_row_agrees_with_the_careful_one(dialect, cells, random):
    def careful(line):
        return [dialect.number(cell)[0] for cell in dialect.cells(line)]

    first, shapes = dialect.separator[0].join(cells), Shapes(dialect)
    second = re.sub(r"\d", lambda _: str(random.choice([0, 7, 7, 7, 42])), first)
    shapes.learn(first, careful(first), ())
    if (quick := shapes.read(second)[0]) is not None:
        np.testing.assert_array_equal(quick, careful(second))

"""A constraint that is added as the architecture page says works everywhere, or is refused."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import phasewright as pw

BANDS = [pw.Band((0, 0.2)), pw.Band((0.35, 1), gain=0)]
LIMIT = 0.22  # Without it, the middle tap is about 0.27.


def test_the_pages_constraint_works_after_edits_to_two_files(tmp_path):
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")
    section = page.partition("## Adding a kind of constraint")[2].partition("\n## ")[0]
    module, *changes = map(textwrap.dedent, re.findall(r"(?s)```\w+\n(.*?) *```", section))
    folder = shutil.copytree(Path(pw.__file__).parent, tmp_path / "phasewright") / "_spec"
    (folder / "max_tap.py").write_text(module, "utf-8")
    text = (folder / "spec.py").read_text("utf-8")
    for change in changes:
        old, new = ("\n".join(line[1:] for line in change.splitlines() if line[0] == sign) for sign in "-+")
        assert text.count(old) == 1
        text = text.replace(old, new)
    (folder / "spec.py").write_text(text, "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, __file__], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_stated_cap_is_in_the_report():
    with pytest.warns(pw.DesignWarning, match="passes max_gain"):
        design = pw.analyze([0.25, 0.5, 0.25], pw.Spec(BANDS, max_gain=0.5))
    assert re.search(rf"max_gain +0.5 .* {np.cos(0.1 * np.pi) ** 2:.4g} .*MISSED", str(design))


# These run in a process of their own, on the edited copy.


def least_error_of_symmetric_taps(half):
    from scipy.optimize import linprog

    w = np.pi * np.r_[np.linspace(0, 0.2, 300), np.linspace(0.35, 1, 900)]
    cosines, wanted = np.cos(np.outer(w, np.arange(half + 1))) * np.r_[1, [2] * half], 1.0 * (w < 0.3 * np.pi)
    rows = np.c_[np.r_[cosines, -cosines], -np.ones(2 * len(w))]
    bounds = [(-LIMIT, LIMIT)] * (half + 1) + [(0, None)]
    return linprog(np.eye(half + 2)[-1], rows, np.r_[wanted, -wanted], bounds=bounds).fun


def check_fir_keeps_it(spec, design):
    least = least_error_of_symmetric_taps(10)
    assert design.status == "optimal"
    assert design.lower_bound <= least * 1.0001 <= design.error * 1.0002 <= least * 1.002
    assert re.search(r"max_tap +0.22 .* kept", str(design))
    loose = [pw.Band((0, 0.2), gain_tolerance=0.2), pw.Band((0.35, 1), gain=0, tolerance=0.2)]
    others = pw.fir(21, spec, method="least-squares"), pw.fir(15, pw.Spec(loose, delay=5, max_tap=LIMIT))
    for one in (design, *others, design.quantize(8)):
        assert 0.9 * LIMIT < np.abs(one.b).max() <= LIMIT
        assert one.met
    with pytest.raises(pw.InfeasibleError, match="max_tap"):
        pw.fir(3, pw.Spec(pw.Band((0, 0.1), tolerance=0.1, hard=True), delay=1, max_tap=LIMIT))


def check_a_miss_stays_missed(spec):
    given = pw.analyze(pw.fir(21, pw.Spec(BANDS, delay=10)).b, spec)
    assert not given.met
    assert re.search(r"max_tap .* MISSED", str(given))
    with pytest.warns(pw.DesignWarning, match="max_tap breaks"):
        assert not given.quantize(12).met


def check_files_hold_it(spec, design):
    design.save("design.json")
    assert pw.load("design.json").spec == spec != pw.Spec(BANDS, delay=10)
    bands = "[[band]]\nedges = [0, 0.2]\n[[band]]\nedges = [0.35, 1]\ngain = 0\n"
    Path("spec.toml").write_text(f"delay = 10\nmax_tap = {LIMIT}\n[filter]\nnumtaps = 21\n{bands}")
    assert np.array_equal(pw.run("spec.toml").b, design.b)


def check_the_others_refuse_it():
    spec = pw.Spec(pw.Band((0.1, 0.5)), delay=3, max_tap=LIMIT)
    for designer in (pw.iir, pw.allpass, pw.allpass_pair, pw.farrow):
        with pytest.raises(pw.SpecError, match=r'cannot take max_tap.*"fir"'):
            designer(4, spec)
    for method in ("steiglitz", "lang", "pei-shyu"):
        with pytest.raises(pw.SpecError, match=r'cannot express max_tap.*"minimax"'):
            pw.fir(7, spec, method=method)


if __name__ == "__main__":
    limited = pw.Spec(BANDS, delay=10, max_tap=LIMIT)
    best = pw.fir(21, limited)
    check_fir_keeps_it(limited, best)
    check_a_miss_stays_missed(limited)
    check_files_hold_it(limited, best)
    check_the_others_refuse_it()

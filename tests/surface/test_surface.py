"""The public surface is a promise. `released.txt` is what `listing.py` printed at the last release."""

import json
import re
import runpy
from pathlib import Path

import pytest

import phasewright as pw

HERE = Path(__file__).parent
TODAY = runpy.run_path(str(HERE / "listing.py"))["surface"]()
JSON_KEYS = "a b delay details display error filter fixed_point format fs latency lower_bound met notes spec status"
NOT_NAMES_OF_OURS = {"self", "options", "formats", "Warning", "UserWarning", "get", "items", "keys", "values"}
LOW_PASS = pw.Spec([pw.Band((0, 0.2)), pw.Band((0.5, 1), gain=0)], delay=5)
HILBERT = pw.Spec(pw.Band((0.2, 0.8), phase="-90 deg"), delay=3)
DROOP = pw.Response([0, 1000, 4000], [1, 0.9, 0.5 + 0j])
DETAILS = {
    "rms_error": lambda: pw.fir(15, LOW_PASS, method="least-squares"),
    "equations lp_deviation polygon_bound unknowns": lambda: pw.fir(15, LOW_PASS, method="lang"),
    "complex_error_bound even_error odd_error": lambda: pw.fir(15, LOW_PASS, method="pei-shyu"),
    (
        "lp_deviation result_1_gain_bound result_1_phase_bound result_2_ideal_gain_at_least "
        "result_2_ideal_phase_at_least stop_band_bound unknowns"
    ): lambda: pw.fir(15, LOW_PASS, method="steiglitz"),
    "peak_residual pole_radius rms_error rms_residual": lambda: pw.allpass(
        4, HILBERT, method="least-squares", start="gauss", iterations=0
    ),
    "grid_points linear_programs pole_radius tangent_error": lambda: pw.allpass(4, HILBERT, method="brophy-salazar"),
    "pole_radius poles zeros": lambda: pw.iir(4, LOW_PASS),
    "rms_error ": lambda: pw.farrow(6, LOW_PASS, degree=1, method="least-squares"),
    "pole_radius": lambda: pw.allpass_pair(1, pw.Spec(pw.Band((0.4, 0.6), phase="90 deg"), delay=0)),
    "filters gain_db preamp_db": lambda: pw.equalize(DROOP, (300, 3000), fs=8000, biquads=1),
    "band channels headroom_db seats sum": lambda: pw.align(
        {"left": DROOP, "right": DROOP}, (300, 3000), fs=8000, numtaps=16, correct="gain"
    ),
    "cutoff delay_flatness gain_flatness linear_phase_delay nyquist_zeros": lambda: pw.maxflat(9, cutoff=0.5),
}


def test_all_that_was_released_stays_and_no_call_needs_more():
    for line in (HERE / "released.txt").read_text().splitlines():
        name, *parts = line.split(" | ")
        if name == "align()" and "**options" in parts:  # Those were the keywords of `equalize`.
            parts = [*(part for part in parts if part != "**options"), *TODAY["equalize()"][2:]]
        assert set(parts) <= set(TODAY[name]), name
        if name.endswith("()"):
            assert all("=" in added or added.startswith("**") for added in set(TODAY[name]) - set(parts)), name


def test_each_public_name_is_in_the_manual():
    """So nothing becomes public by accident. A flag counts as its Python name, and only text set as code counts."""
    pages = [page for page in (HERE.parents[1] / "docs").glob("*.md") if page.name != "architecture.md"]
    code = re.findall(r"```.*?```|`[^`]+`", "\n".join(page.read_text("utf-8") for page in pages), re.DOTALL)
    documented = set(re.findall(r"\w+", re.sub(r"(?<=\w)-(?=\w)", "_", " ".join(code))))
    missing = []
    for owner, parts in TODAY.items():
        for part in (owner, *parts):
            name = re.findall(r"[a-zA-Z_][\w-]*", part.partition("=")[0])[-1].replace("-", "_")
            if name not in documented | NOT_NAMES_OF_OURS and not name.startswith("__"):
                missing.append(f"{owner}: {name}")
    assert not missing


def test_the_keys_of_a_saved_design(tmp_path):
    pw.fir(15, LOW_PASS).save(path := tmp_path / "design.json")
    assert sorted(json.loads(path.read_text())) == JSON_KEYS.split()


@pytest.mark.filterwarnings("ignore:the design is poor")
@pytest.mark.parametrize("keys", DETAILS)
def test_the_keys_of_details(keys):
    assert sorted(DETAILS[keys]().details) == keys.split()

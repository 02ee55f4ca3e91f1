import math
import re
from dataclasses import replace

import pytest

import phasewright as pw
from phasewright import Band, Spec
from phasewright._design import record_of
from phasewright._output.report import report_of
from phasewright._util.errors import Note

LOWPASS = [Band((0, 0.2)), Band((0.4, 1), gain=0)]


def row(design, start):
    line = next(line for line in str(design).split("\n") if line.strip().startswith(start))
    return re.split(r"\s{3,}", line.strip())


def test_each_band_shows_what_was_asked_and_reached_in_the_users_units():
    # The gain of [1, 2, 1]/4 is cos²(w/2): 0.9330 at fs/12 and 0.0670 at 5·fs/12.
    bands = [Band((0, 4000), gain_tolerance="1 dB"), Band((20000, 24000), gain=0, tolerance="-40 dB")]
    design = pw.analyze([0.25, 0.5, 0.25], Spec(bands, fs=48000, delay=1))
    assert row(design, "1 pass") == ["1 pass", "0 to 4000 Hz", "gain", "±1 dB", "±0.6022 dB", "met"]
    assert row(design, "2 stop")[3:] == ["0.01 (-40.0 dB)", "0.06699 (-23.5 dB)", "MISSED"]
    assert row(design, "delay") == ["delay", "1 sample (20.83 us)"]
    assert row(design, "multiplies") == ["multiplies", "2 per sample"]
    assert "0.602 dB" in str(design).partition("Ripple, peak to peak")[2]


def test_the_proof_is_stated_with_its_gap():
    design = pw.fir(21, Spec(LOWPASS, delay=7))
    gap = float(re.search(r"proved within ([\d.]+)%", str(design))[1])
    assert gap == pytest.approx(100 * (design.error / design.lower_bound - 1), rel=0.05)
    assert max(map(len, str(design).split("\n"))) <= 100


def test_the_decibels_reached_are_the_largest_on_either_side():
    least = 20 * math.log10(2.4 * math.cos(0.95 * math.pi / 2))  # The other side, +7.6 dB, is further as a factor.
    assert f"±{-least:.4g} dB" in str(pw.analyze([1.2, 1.2], pw.Band((0, 0.95), gain_tolerance="1 dB")))


@pytest.mark.parametrize(("delay", "is_said"), [("auto", True), ("integer", True), (None, True), (4, False)])
def test_a_proof_does_not_claim_the_delays_that_were_only_searched(delay, is_said):
    status = row(pw.fir(11, Spec(LOWPASS, delay=delay)), "status")[1]
    assert "proved within" in status
    assert status.endswith(" at this delay") == is_said


@pytest.mark.parametrize("status", ["optimal", "round-off"])
@pytest.mark.parametrize("share", [0, 0.9, 1 - 1e-7])
def test_an_error_under_its_bound_is_never_shown_as_a_proof(status, share):
    record = record_of(pw.fir(11, Spec(LOWPASS, delay=4)))
    report = report_of(replace(record, error=share * record.lower_bound, status=status))
    assert f"NOT PROVED, for the error is {100 * (1 - share):.2g}% below" in dict(report.facts)["status"]
    assert "bound is wrong" in report.proof


def test_only_a_warning_is_marked():
    notes = Note("size", "Too short.", "Add taps.", is_warning=True), Note("input", "Took S21.")
    design = pw.Design(replace(record_of(pw.analyze([0.5, 0.5], LOWPASS)), notes=notes))
    assert str(design).endswith("Notes\n  - Warning: Too short. Add taps.\n  - Took S21.")


@pytest.mark.parametrize(
    ("taps", "count"),
    [
        ([1 + 2j, 3 + 4j, 5 + 6j], 12),
        ([3 + 4j, 1 + 1j, 4 + 3j], 12),  # Equal sizes alone share nothing.
        ([1 + 2j, 3, 1 - 2j], 6),  # Linear phase: 1, 3 and 2, each on I and on Q.
        ([1j, 2, 0], 4),
    ],
)
def test_complex_taps_are_counted_in_real_multiplies(taps, count):
    assert row(pw.analyze(taps, LOWPASS), "multiplies")[1] == f"{count} real, per complex sample"


def test_round_off_is_no_ripple():
    report = str(pw.analyze([0.1, 0.2, 0.4, 0.2, 0.1], pw.Spec(pw.Band((0, 3000)), fs=48000)))
    assert ["0", "deg", "0", "samples"] in [line.split()[-4:] for line in report.split("\n")]


def test_padding_does_not_hide_symmetry():
    assert row(pw.analyze([1, 2, 1, 0, 0], LOWPASS), "multiplies")[1] == "2 per sample"

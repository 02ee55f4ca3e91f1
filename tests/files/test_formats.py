"""Files in every format must open for ever. Add to their folders, but never change or remake what is there.

The measurements in these designs are simulated, and some of their curves were thinned to keep them small.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import phasewright as pw
from phasewright import Band, Spec

HERE = Path(__file__).parent
FIRST, SECOND, THIRD = (HERE / f"format{number}" for number in (1, 2, 3))


def assert_holds_all_of(again, stored):
    """The newest format holds the same, but that a warning is marked in its sentence."""
    parts = stored.get("note_parts") or [[False]] * len(stored["notes"])
    notes = ["Warning: " * part[-1] + note for note, part in zip(stored["notes"], parts, strict=True)]
    assert (again["format"], again["notes"]) == (3, notes)
    for key in stored.keys() - {"format", "notes", "note_parts", "channels", "job"}:
        assert again[key] == stored[key], key
    for name, channel in stored.get("channels", {}).items():
        assert_holds_all_of(again["channels"][name], channel)


@pytest.mark.parametrize(
    "path", sorted(HERE.glob("format*/*.json")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_saved_result_opens_whole_and_keeps_its_meaning(path, tmp_path):
    stored, result = json.loads(path.read_text()), pw.load(path)
    result.save(tmp_path / "again.json")
    assert_holds_all_of(json.loads((tmp_path / "again.json").read_text()), stored)
    for name in {"fs", "error", "lower_bound", "status", "met", "delay", "latency", "details"} & stored.keys():
        assert getattr(result, name) == stored[name]
    assert "damaged" not in str(result)
    assert result.delay is None or f"{result.delay:.3f}".rstrip("0.") in str(result)

    impulse = expected = signal.unit_impulse(40)
    if "stages" in stored:
        for stage in stored["stages"]:
            expected = signal.upfirdn(stage["b"], expected, stage["up"], stage["down"])
        assert result.apply(impulse) == pytest.approx(expected[: round(40 * stored["filter"]["fs_out"] / result.fs)])
        return
    for design, own in [(result[name], own) for name, own in stored.get("channels", {}).items()] or [(result, stored)]:
        if "sos" in own:
            expected = signal.sosfilt(own["sos"], impulse)
        else:
            expected = signal.lfilter(own["b"] + 1j * np.array(own.get("b_imag", [0])), own["a"], impulse)
        assert design.apply(impulse) == pytest.approx(expected)
        if design.spec is not None:
            again = pw.analyze(design, dataclasses.replace(design.spec, delay=design.delay))
            assert again.error == pytest.approx(design.error, rel=1e-4 if path.parent == FIRST else 1e-5)


def test_the_first_spec_file_opens_whole():
    passed = Band(
        (99500, 101000),
        gain=[(99500, "0 dB"), (101000, "-1 dB")],
        phase="30 deg",
        delay="w / 4",
        gain_tolerance="0.5 dB",
        phase_tolerance="3 deg",
        delay_tolerance="0.1 ms",
        weight=2,
    )
    stopped = Band((102500, 104000), gain=0, tolerance="-30 dB", hard=True, use_plant=False)
    design = pw.run(FIRST / "spec.toml")
    assert design.spec == Spec(
        [passed, stopped], fs=8000, center=1e5, delay=8, max_gain=10, plant=([0.8, 0.1], [1, -0.1])
    )
    assert (len(design.b), design.met) == (21, True)


@pytest.mark.parametrize(
    ("name", "first_taps"),
    [
        ("allpass-brophy-salazar", [0.1340225, -0.1743943]),
        ("maxflat-flatness", [0.004881909, -0.009790573]),
        ("maxflat-tuned", [-1.176474e-06, -1.334075e-05]),
    ],
)
def test_the_other_types_of_spec_file_give_what_the_first_release_gave(name, first_taps):
    assert pw.run(FIRST / f"{name}.toml").b[:2] == pytest.approx(first_taps, rel=1e-4)


def test_the_second_spec_file_opens_whole():
    stages = [pw.Stage(cic=(4, 2), fs=32000), pw.Stage(([9e4], [1, 9e4]), fs="analog")]
    mask = pw.Mask(
        ("0.25 ms", np.inf), input="step", value=1, tolerance="-20 dB", side="upper", every=2, weight=3, use_plant=False
    )
    expected = pw.Spec([pw.Band((0, 1000)), mask], fs=8000, delay=4, plants=[[1, 0.1], stages])
    assert pw.run(SECOND / "spec.toml").spec == expected


@pytest.mark.parametrize("name", ["job.toml", "job.json"])
def test_the_first_job_runs_again(name):
    stored, again = pw.load(THIRD / "job.json"), pw.run(THIRD / name)
    assert [one["frequency"] for one in again.details["filters"]] == [250, 1000, 2500]
    assert again.error == pytest.approx(stored.error, rel=0.1)


def test_the_first_resampler_keeps_its_stages():
    design = pw.load(THIRD / "resampler.json")
    assert [(one.up, one.down) for one in design.stages] == [(1, 2), (1, 2)]
    assert design.spec.bands[1].edges == (6000, float("inf"))
    assert design.apply([1.0] * 200)[-1] == pytest.approx(1, abs=0.02)


def test_the_first_system_keeps_its_routing_and_its_delays():
    system, impulse = pw.load(THIRD / "system.json"), signal.unit_impulse(40)
    sub, left, right = system.apply([impulse, 2 * impulse])
    assert sub == pytest.approx(3 * system["sub"].apply(impulse))
    assert left == pytest.approx(np.pad(system["left"].apply(impulse), (11, 0))[:40])
    assert right == pytest.approx(2 * np.pad(system["right"].apply(impulse), (11, 0))[:40])

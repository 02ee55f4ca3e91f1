"""What the report and the picture say of a resampler."""

from collections.abc import Iterator

import numpy as np

from phasewright._dsp import Cascade
from phasewright._output.report.data import MISSED, Panel, Region, Row, Scale, Series, Table
from phasewright._output.report.panel import allowed_and_reached, panel
from phasewright._result import ChainScore, Record
from phasewright._spec.constraint import amount
from phasewright._spec.multirate import RateStage
from phasewright._util.arrays import Reals
from phasewright._util.units import decibels, delay_text, frequency_scale, frequency_text, levels

_QUANTITIES = {"tolerance": "error", "gain_tolerance": "gain", "phase_tolerance": "phase"}
_PROOF = (
    "  A stage's delay is at DC, in the chain's input samples. An optimal stage is proved to have the least error for\n"
    "  its size, in the bands that the other stages left it. Nothing is proved of the chain: a cheaper one may exist."
)


def chain_facts(record: Record, score: ChainScore) -> Iterator[tuple[str, str]]:
    goal, worst = score.goal, score.worst_sine
    yield "error", f"{score.error:.6g}"
    yield "tolerances", "all met" if record.met else MISSED
    yield "output rate", frequency_text(goal.fs * goal.up / goal.down, fs=goal.fs)
    if record.fixed_point:
        yield "fixed point", f"{record.fixed_point.bits} bits, {record.fixed_point.fraction_bits} of them fraction"
    yield "delay", delay_text(record.delay, record.fs) + " at the input" + ", with the plant" * bool(goal.plant_stages)
    where = frequency_text(float(f"{worst.where:.5g}"), fs=goal.fs)
    yield "worst sine", f"{decibels(worst.highest / goal.gain):.1f} dB of aliases and images together, for {where}"
    up = score.chain.ratio[0]
    phases = RateStage(up, 1, up * score.chain.whole_taps).phases  # Each output comes from one of them, in turn.
    yield "noise gain", amount(float(np.linalg.norm(phases) / np.sqrt(up)))
    yield "tap sum", amount(float(np.abs(phases).sum(axis=1).max())) + ", of the largest phase" * (up > 1)
    yield from score.chain.facts()


def chain_tables(record: Record, score: ChainScore) -> Iterator[Table]:
    yield Table("Bands", tuple(_band_rows(score)), (("band", "range", "quantity", "asked", "reached", ""),))
    statuses, rate, rows = record.details.get("stage_status"), record.fs, []
    for index, (stage, cost) in enumerate(zip(score.chain.stages, score.chain.costs, strict=True)):
        delay = float(Cascade([stage.b]).group_delay(np.zeros(1))[0]) * record.fs / (rate * stage.up)
        rate *= stage.up / stage.down
        is_proved = isinstance(statuses, list) and statuses[index : index + 1] == ["optimal"]
        figures = f"{len(stage.b):,}", f"{cost:.4g}", f"{delay:.5g}", "optimal" * is_proved
        rows.append((str(index + 1), f"{stage.up}/{stage.down}", frequency_text(rate, fs=rate), *figures))
    yield Table("Stages", tuple(rows), (("stage", "ratio", "rate out", "taps", "multiplies", "delay", ""),), _PROOF)


def _band_rows(score: ChainScore) -> Iterator[Row]:
    goal = score.goal
    for check in score.pass_band.checks:
        name = "pass", frequency_text(0, goal.pass_edge, fs=goal.low_rate)
        yield *name, _QUANTITIES[check.kind], *allowed_and_reached(check), MISSED if check.is_missed else "met"
    for band, low, high, quantity, asked, reached in (
        ("between", goal.pass_edge, goal.stop_edge, "peak gain", goal.cap, score.peak),
        ("stop", goal.stop_edge, goal.top, "one sine's sum", goal.stop_tolerance, score.worst_sine.highest),
    ):
        amounts = (f"{value:.5g} ({decibels(value):z.1f} dB)" for value in (asked, reached))
        yield (
            band,
            frequency_text(low, high, fs=goal.low_rate),
            quantity,
            *amounts,
            MISSED if reached > asked else "met",
        )


def chain_panels(score: ChainScore) -> Iterator[Panel]:
    goal, chain = score.goal, score.chain
    factor, unit = frequency_scale(goal.low_rate)
    floor, fs_out = decibels(goal.stop_tolerance), goal.fs * goal.up / goal.down
    depth = Scale(unit="dB", range=(floor - 40, decibels(goal.gain) + 10))
    near_the_floor = Scale(unit="dB", range=(floor - 40, max(floor, decibels(score.worst_sine.highest)) + 10))

    def axis(name: str, low: float, high: float, is_log: bool = False) -> Scale:
        return Scale(name, unit or f"fs = {goal.fs:g}", (low / factor, high / factor), is_log)

    def limit(low: float, high: float) -> Region:
        return Region(np.array([low, high]) / factor, np.full(2, np.nan), np.full(2, floor))

    def curve(f: Reals, y: Reals, label: str = "chain") -> Series:
        return Series(f / factor, y, "filter", label)

    lowest = goal.pass_edge / 4
    f = np.linspace(lowest, goal.top, min(int(16 * chain.system.length * goal.top / goal.rate), 1 << 20) + 2000)
    gain = levels(score.response(f))
    marks = curve(f, gain), limit(goal.stop_edge, goal.top)
    yield panel("Gain of the whole chain", axis("Frequency", lowest, goal.top, is_log=True), depth, marks)

    passed = np.linspace(0, goal.pass_edge, 2001)
    across, w = axis("Frequency", 0, goal.pass_edge), 2 * np.pi * passed / goal.fs
    low, high = (np.full(2, decibels(goal.gain + sign * goal.ripple)) for sign in (-1, 1))
    marks = curve(passed, levels(score.response(passed))), Region(passed[[0, -1]] / factor, low, high)
    yield panel("Pass band", across, Scale(unit="dB"), marks)
    delay = chain.system.group_delay(w / goal.up) / goal.up + goal.plant.group_delay(w)
    yield panel("Group delay", across, Scale(unit="input samples"), [curve(passed, delay)])

    sines = score.sines[score.sines >= goal.stop_edge] if goal.up == 1 else score.sines
    marks = curve(sines, levels(score.left_by(sines)), "summed"), limit(sines[0], sines[-1])
    yield panel("Aliases and images of a sine", axis("Input frequency", sines[0], sines[-1]), near_the_floor, marks)

    # Each component in the stop band comes out folded about half the output rate.
    strips, stopped = 400, f >= goal.stop_edge
    landing = np.abs(f[stopped] - fs_out * np.rint(f[stopped] / fs_out)) / (fs_out / 2)
    highest = np.full(strips, np.nan)
    np.fmax.at(highest, np.minimum(landing * strips, strips - 1).astype(int), gain[stopped])
    marks = curve((np.arange(strips) + 0.5) * fs_out / 2 / strips, highest, "the strongest"), limit(0, fs_out / 2)
    yield panel("Where they land", axis("Output frequency", 0, fs_out / 2), near_the_floor, marks)

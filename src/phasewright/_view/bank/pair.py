"""An all-pass pair is shown as its ratio, first / second, and then as its two filters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from phasewright._analysis import score_of
from phasewright._record import BankRecord
from phasewright._spec import goal_of
from phasewright._view.arithmetic import arithmetic_table
from phasewright._view.bands import BandPanels, frequency_axis
from phasewright._view.data import Panel, Report, Scale, Series
from phasewright._view.panel import circle, in_samples, panel
from phasewright._view.report import report_of
from phasewright._view.sections import section_table

_TITLES = {"Phase of the filter": "Phase of first / second", "Group delay": "Group delay of first / second"}


def pair_report(pair: BankRecord, headline: str) -> Report:
    ratio = report_of(pair.ratio, with_sections=False)
    tables = [replace(table, title=f"{table.title}: first / second") for table in ratio.tables]
    first, second = (replace(section_table(half), title=f"Sections: {name}") for name, half in pair.channels.items())
    tables += [replace(first, remark=""), second, arithmetic_table(pair.channels)]
    return replace(ratio, headline=headline, tables=tuple(table for table in tables if table.rows))


def pair_panels(pair: BankRecord) -> Iterator[Panel]:
    assert pair.spec is not None
    goal = goal_of(pair.spec)
    for one in BandPanels(pair.ratio, score_of(pair.ratio).worst()).chosen():
        yield replace(one, title=_TITLES.get(one.title, one.title))
    axis, delays, poles = frequency_axis(goal), [], [circle(1, "guide")]
    for index, (name, half) in enumerate(pair.channels.items()):
        w = axis.grid(system := half.coefficients.system)
        delays.append(axis.curve(w, system.group_delay(w), index, name))
        poles.append(Series(np.real(system.poles), np.imag(system.poles), index, name, "crosses"))
    yield axis.panel("Each filter's own group delay", in_samples(pair.fs, delays), delays)
    yield panel("Poles", Scale("Real"), Scale("Imaginary"), poles, is_plane=True)

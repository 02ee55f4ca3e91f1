"""A `Record` as data to be shown: a `Report` and a `Chart`. Nothing here draws."""

from phasewright._dsp import VariableDelay
from phasewright._output.report.bands import BandPanels, alias_panels, variable_panels
from phasewright._output.report.bank import bank_chart, bank_report
from phasewright._output.report.coefficients import maxflat_panels, roots_panels, taps_panel
from phasewright._output.report.data import Chart
from phasewright._output.report.equalizer_views import equalizer_chart
from phasewright._output.report.masks import mask_panels
from phasewright._output.report.multirate import chain_panels
from phasewright._output.report.tables import report_of, title
from phasewright._result import ChainScore, Record, score_of
from phasewright._spec import RateChain

# The chart of a design: the panels that its kind calls for.


def chart_of(record: Record) -> Chart:
    if record.is_equalizer:
        return equalizer_chart(record)
    if isinstance(record.coefficients, RateChain):
        return Chart(title(record), tuple(chain_panels(ChainScore.of(record))))
    if record.is_half_of_a_pair:
        return Chart(title(record), (taps_panel(record), *roots_panels(record)))
    if record.spec is None:
        return Chart(title(record), tuple(maxflat_panels(record)))
    score = score_of(record)
    if isinstance(score.system, VariableDelay):
        return Chart(title(record), tuple(variable_panels(score, score.system, record.lower_bound)))
    limits = *BandPanels(record, score.worst()).chosen(), *alias_panels(score.worst()), *mask_panels(score)
    return Chart(title(record), (*limits, taps_panel(record), *roots_panels(record)))

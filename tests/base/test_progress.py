import threading

import numpy as np
import pytest

import phasewright as pw
from phasewright._util.progress import Cancelled, listening, report_progress, subtask


def test_a_listener_hears_only_its_own_block_under_the_outer_name():
    heard = []
    with listening(lambda *news: heard.append(news)):
        report_progress("solving", 1.5)
        with subtask("31 taps"):
            report_progress("solving", 0.5)
    report_progress("unheard", 0)
    assert heard == [("solving", 1), ("31 taps", 0.5)]


LOW_PASS = pw.Spec([pw.Band((0, 0.2), tolerance=0.01), pw.Band((0.3, 1), gain=0, tolerance=0.01)])
F = np.geomspace(20, 20000, 200)
LONG_WORK = {
    "fir": lambda: pw.fir("auto", LOW_PASS),
    "allpass": lambda: pw.allpass(12, pw.Band((0.1, 0.9), phase="-90 deg")),
    "equalize": lambda: pw.equalize(pw.Response(F, 1 / (1 + 1j * F / 8000)), (100, 10000), fs=48000, numtaps=4096),
}


@pytest.mark.parametrize("work", LONG_WORK)
def test_a_design_reports_its_progress_and_stops_at_once_when_cancelled(work):
    heard, cancel = [], threading.Event()

    def listener(*news):
        heard.append(news)
        cancel.set()

    with pytest.raises(Cancelled), listening(listener, cancel):
        LONG_WORK[work]()
    assert len(heard) == 1

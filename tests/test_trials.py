"""The judge of the random trials finds each kind of fault in a doctored result, and none in a true one."""

import multiprocessing
import os
import time
from dataclasses import replace

import numpy as np
import pytest

import phasewright as pw
from trials import judge
from trials.call import NAMES, Call
from trials.draw import KINDS, Dice, kind_of, measurement, request
from trials.job import Answer, Job, answer
from trials.measure import figures
from trials.release import ROOT, released, source_of
from trials.rivals import textbook
from trials.run import Verdict, verdicts

PASSING = Call("pw.Band", (0, 0.3))
STOPPING = Call("pw.Band", (0.6, 1), gain=0, tolerance=0.02, hard=True)
OVERSHOOT = Call("pw.Mask", (0, np.inf), input="step", value=1, side="upper", tolerance=0.02, hard=True)
TOLERANT = Call("pw.Band", (0, 0.3), tolerance=0.2)


def low_pass(size, *bands, method=None, **keys):
    return Call(
        "pw.fir", size, Call("pw.Spec", list(bands or (PASSING, STOPPING)), **{"delay": 3} | keys), method=method
    )


FIR = low_pass(9)
SQUARES = low_pass(9, method="least-squares")
ALLPASS = Call("pw.allpass", 2, Call("pw.Spec", [Call("pw.Band", (0, 0.5))], delay=1.6))
FARROW = Call("pw.farrow", 4, Call("pw.Spec", [PASSING], delay=1.5), degree=1)
MAXFLAT = Call("pw.maxflat", 13, cutoff=0.5, delay=5.5)
EQUALIZER = Call("pw.equalize", measurement(([1, 0.4], [1]), 1e6, 512), (5e4, 4e5), fs=1e6, numtaps=8, correct="gain")
ROUNDED = Call("pw.Design.quantize", SQUARES, 14)


class Thorough(Dice):
    def chance(self, share):
        return True


class Doctored:
    def __init__(self, design, **changes):
        vars(self).update(changes, design=design)

    def __getattr__(self, name):
        return getattr(self.design, name)


@pytest.fixture(scope="module")
def result_of():
    results = {}
    return lambda call: results[call] if call in results else results.setdefault(call, answer(call).result)


def found(call, result=None, **keys):
    return {fault for fault, _ in judge.faults(call, Answer(result, **keys), Thorough(0))}


def true_figures(call, b, delay=3):
    """A filter that is poor, but is reported truly."""
    return pw.analyze(b, replace(call.arguments[1].run(), delay=delay))


@pytest.mark.parametrize("call", [FIR, SQUARES, FARROW, MAXFLAT, EQUALIZER, ROUNDED], ids=lambda call: call.name)
def test_a_true_result_passes(call, result_of):
    assert not found(call, result_of(call))


@pytest.mark.parametrize(
    ("call", "changes", "fault"),
    [
        (FIR, lambda one: {"error": one.error * 1.005}, judge.MISREPORTED),
        (FIR, lambda one: {"error": one.error * 0.9999, "lower_bound": None, "status": "local"}, judge.MISREPORTED),
        (FARROW, lambda one: {"met": False}, judge.MISREPORTED),
        (SQUARES, lambda one: {"details": {"rms_error": one.details["rms_error"] * 1.03}}, judge.MISREPORTED),
        (FIR, lambda one: {"met": False}, judge.POOR),
        (FIR, lambda one: {"status": "stopped"}, judge.POOR),
        (FIR, lambda one: {"lower_bound": one.error * 0.99}, judge.MISREPORTED),
        (FIR, lambda one: {"lower_bound": one.error * 1.0001}, judge.BOUND),
        (FIR, lambda one: {"b": one.b * 1.002}, judge.HARD),
        (FIR, lambda one: {"b": np.append(one.b, 0)}, judge.SHAPE),
        (FIR, lambda one: {"b": one.b + 0j}, judge.SHAPE),
        (FIR, lambda one: {"delay": 3.5}, judge.SHAPE),
        (ALLPASS, lambda one: {"sos": one.sos[:, [3, 4, 5, 0, 1, 2]] / one.sos[0, 0]}, judge.UNSTABLE),
        (ALLPASS, lambda one: {"sos": one.sos * [1.001, 1, 1, 1, 1, 1]}, judge.SHAPE),
        (FARROW, lambda one: {"branches": one.branches * [[1], [1.1]]}, judge.MISREPORTED),
        (MAXFLAT, lambda one: {"b": one.b[::-1]}, judge.MISREPORTED),
        (MAXFLAT, lambda one: {"details": one.details | {"cutoff": 0.5001}}, judge.MISREPORTED),
        (MAXFLAT, lambda one: {"details": one.details | {"nyquist_zeros": 9}}, judge.SHAPE),
        (EQUALIZER, lambda one: {"b": one.b * 2}, judge.HARD),
        (EQUALIZER, lambda one: {"b": np.abs(one.b)}, judge.POOR),
        (EQUALIZER, lambda one: {"lower_bound": one.error}, judge.BOUND),
        (ROUNDED, lambda one: {"integers": one.integers + 1}, judge.SHAPE),
        (ROUNDED, lambda one: {"b": one.b * 1.1}, judge.HARD),
    ],
)
def test_a_doctored_result_fails(call, changes, fault, result_of):
    assert fault in found(call, Doctored(result_of(call), **changes(result_of(call))))


@pytest.mark.parametrize(
    "stricter", [low_pass(9, PASSING, STOPPING, OVERSHOOT), low_pass(9, max_gain=0.8)], ids=["mask", "cap"]
)
def test_a_mask_and_the_cap_are_limits(stricter, result_of):
    assert judge.HARD in found(stricter, result_of(FIR))


def test_a_rival_exposes_a_false_proof(result_of):
    """The filter is a mere 2% behind the optimum."""
    near = true_figures(FIR, result_of(FIR).b * (1 - 0.02 * result_of(FIR).error))
    assert not found(FIR, near)
    assert found(FIR, Doctored(near, lower_bound=near.error)) == {judge.BOUND}


@pytest.mark.parametrize("call", [FIR, SQUARES], ids=["peak", "squares"])
def test_a_beaten_filter_fails_with_or_without_a_warning(call, result_of):
    poor = true_figures(call, result_of(call).b * 0.95)
    assert found(call, poor) == found(call, poor, is_warned=True) == {judge.BEATEN}


@pytest.mark.parametrize(
    ("kind", "seed", "names"),
    [
        ("FIR, linear phase to 2,000 taps", 7, {"remez", "pm-remez"}),
        ("FIR, limits that a window keeps", 1, {"firwin"}),
        ("Poles and zeros, elliptic", 2, {"ellip"}),
        ("Poles and zeros, analog curves", 4, {"the bilinear transform"}),
        ("Poles and zeros, models", 1, {"vector fitting"}),
    ],
)
def test_each_textbook_rival_does_its_job(kind, seed, names):
    """A rival that was far off would beat nothing, and so pass every design."""
    job = Job.of(KINDS[kind][1](Dice(seed)))
    rivals = dict(textbook(job, job.size, job.spec.delay or 0.0))
    assert max(figures(rivals[name], job.limits).error for name in names) < (0.05 if "models" in kind else 1.5)


def test_a_step_that_is_left_with_a_tail_fails(result_of):
    call = KINDS["Poles and zeros, noisy steps"][1](Dice(2))
    assert not found(call, result_of(call))
    assert found(call, Doctored(result_of(call), sos=np.array([[1.0, 0, 0, 1, 0, 0]]))) == {judge.BEATEN}


def test_a_checkout_serves_as_the_last_release(result_of, tmp_path):
    rival = released(Job.of(FIR), source_of(ROOT, tmp_path))
    assert rival.b[0] == pytest.approx(result_of(FIR).b)


def test_a_search_must_find_the_least(result_of):
    assert found(low_pass("auto", TOLERANT, STOPPING), low_pass(14, TOLERANT, STOPPING).run()) == {judge.BEATEN}
    late = low_pass(14, TOLERANT, STOPPING, delay=7).run()
    assert found(low_pass(14, TOLERANT, STOPPING, delay="lowest"), late) == {judge.BEATEN}


def test_a_refusal_is_false_only_where_a_filter_exists():
    refusal = pw.InfeasibleError("no filter")
    both_hard = [Call("pw.Band", (0, 0.3), tolerance=0.2, hard=True), STOPPING]
    for call in (low_pass(9, *both_hard), MAXFLAT, EQUALIZER):
        assert found(call, refusal=refusal) == {judge.REFUSAL}
    assert not found(low_pass(4, *both_hard), refusal=refusal)


def misbehave(seed):
    if seed == 1:
        time.sleep(600)
    if seed == 2:
        os._exit(1)
    return Verdict(seed, [])


def test_a_hang_or_a_death_costs_only_its_own_trial(monkeypatch):
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("a worker that starts afresh cannot import this file")
    monkeypatch.setattr("trials.run.multiprocessing", multiprocessing.get_context("fork"))
    faults = {one.seed: [fault for fault, _ in one.faults] for one in verdicts(range(4), 2, 2, misbehave)}
    assert faults == {0: [], 1: [judge.HANG], 2: [judge.CRASH], 3: []}


def test_a_hundred_seeds_hold_every_kind_and_print_as_they_run(result_of):
    assert {kind_of(seed) for seed in range(100)} == set(KINDS)
    for seed in range(100):
        assert repr(request(seed)) == repr(request(seed))
        compile(repr(request(seed)), "seed", "eval")
    assert eval(repr(FIR), dict(NAMES)) == result_of(FIR)

"""Trials in worker processes, each with a time limit."""

import multiprocessing
import time
import traceback
from multiprocessing.connection import wait
from typing import NamedTuple

from trials.draw import Dice, request
from trials.job import answer
from trials.judge import CRASH, HANG, faults


class Verdict(NamedTuple):
    seed: int
    faults: list[tuple[str, str]]
    facts: frozenset[str] = frozenset()  # Of "refused", "warned" and "optimal".
    seconds: float = 0.0  # Of CPU, judging included.


def trial(seed, release=None):
    start, call = time.process_time(), request(seed)
    try:
        given = answer(call)
        found = faults(call, given, Dice(f"rivals of {seed}"), release)
    except Exception:
        return Verdict(seed, [(CRASH, traceback.format_exc(limit=-3))], seconds=time.process_time() - start)
    is_optimal = given.result is not None and given.result.status == "optimal"
    facts = {"refused": given.refusal, "warned": given.is_warned, "optimal": is_optimal}
    return Verdict(seed, found, frozenset(fact for fact, holds in facts.items() if holds), time.process_time() - start)


def verdicts(seeds, jobs, limit, task=trial):
    """In the order in which they end. A worker that dies, or takes over `limit` seconds, is replaced."""
    waiting, idle, busy = list(seeds)[::-1], [], {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                pipe, process = idle.pop() if idle else _worker(task)
                pipe.send(seed := waiting.pop())
                busy[pipe] = process, seed, time.monotonic() + limit
            ready = wait(list(busy), min(deadline for *_, deadline in busy.values()) - time.monotonic())
            for pipe, (process, seed, deadline) in list(busy.items()):
                if pipe in ready or time.monotonic() > deadline:
                    verdict = _received(pipe) if pipe in ready else None
                    del busy[pipe]
                    if verdict:
                        idle.append((pipe, process))
                    else:
                        process.kill()
                    lost = (CRASH, "its process died") if pipe in ready else (HANG, f"no end within {limit:g} s")
                    yield verdict or Verdict(seed, [lost])
    finally:
        for process in [process for _, process in idle] + [process for process, *_ in busy.values()]:
            process.kill()


def _worker(task):
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=_serve, args=(theirs, task), daemon=True)
    process.start()
    theirs.close()
    return ours, process


def _serve(pipe, task):
    while True:
        pipe.send(task(pipe.recv()))


def _received(pipe):
    try:
        return pipe.recv()
    except (EOFError, OSError):
        return None

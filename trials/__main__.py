"""Run seeded random requests, and judge each independently. Exits with 1 if any fails."""

import argparse
import functools
import os
import subprocess
import sys
import tempfile

from tqdm import tqdm

from trials.draw import KINDS, kind_of, request
from trials.release import source_of
from trials.run import trial, verdicts

COLUMNS = {
    "Trials": lambda verdict: 1,
    "Proved optimal": lambda verdict: "optimal" in verdict.facts,
    "Refused": lambda verdict: "refused" in verdict.facts,
    "Warned": lambda verdict: "warned" in verdict.facts,
    "Failed": lambda verdict: bool(verdict.faults),
    "CPU seconds": lambda verdict: verdict.seconds,
}


def table(done):
    """In Markdown."""
    groups = {kind: [one for one in done if kind_of(one.seed) == kind] for kind in KINDS} | {"**All**": done}
    rows = [["Kind", *COLUMNS], ["---"] * (len(COLUMNS) + 1)]
    for name, group in groups.items():
        if group:
            rows.append([name, *(f"{sum(map(count, group)):,.0f}" for count in COLUMNS.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main():
    parser = argparse.ArgumentParser("python dev.py trials", description=__doc__)
    parser.add_argument("first", nargs="?", type=int, default=0, help="the first seed")
    parser.add_argument("count", nargs="?", type=int, default=10_000, help="how many seeds")
    parser.add_argument("--kind", default="", help="only the seeds whose kind holds this text")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--limit", type=float, default=600, help="seconds for one trial")
    parser.add_argument("--release", help="a rival: a git revision, a checkout's path or 'none' (the last release)")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    seeds = [seed for seed in seeds if options.kind.lower() in kind_of(seed).lower()]
    if not seeds or options.jobs < 1:
        parser.error(f"nothing to run. Give a count and jobs of 1 or more, and one of these kinds: {'; '.join(KINDS)}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            release = None if options.release == "none" else source_of(options.release, folder)
        except (OSError, subprocess.CalledProcessError):
            parser.error("git did not find that release. Give --release a revision, a checkout's path, or none.")
        running = verdicts(seeds, options.jobs, options.limit, functools.partial(trial, release=release))
        done = []
        for verdict in tqdm(running, total=len(seeds), leave=False, disable=None):
            done.append(verdict)
            if verdict.faults:
                lines = [f"  {fault}: {evidence}" for fault, evidence in verdict.faults]
                tqdm.write("\n".join([f"Seed {verdict.seed}: {request(verdict.seed)}", *lines, ""]))
    slowest = max(done, key=lambda verdict: verdict.seconds)
    print(f"{table(done)}\n\nThe slowest was seed {slowest.seed}, with {slowest.seconds:.0f} s of CPU.")
    return int(any(map(COLUMNS["Failed"], done)))


if __name__ == "__main__":
    sys.exit(main())

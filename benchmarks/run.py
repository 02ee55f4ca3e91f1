"""Run every benchmark, or the named ones, each in a process of its own. Leave the machine otherwise idle."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

NAMES = (
    "fir",
    "energy",
    "long",
    "searches",
    "whole_job",
    "farrow",
    "resampler",
    "rounding",
    "iir",
    "allpass",
    "maxflat",
    "equalizer",
    "rooms",
    "parametric",
    "align",
    "reading",
    "running",
    "batch",
    "gui",
)


def main() -> None:
    names = sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "cvxpy", "clarabel", "pm-remez"))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for name in names:
        print(f"\n== {name}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)


if __name__ == "__main__":
    main()

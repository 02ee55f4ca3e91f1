"""Time and memory of reading 100,000 and 1,000,000 rows. Linear growth gives ratios near 10.

A row is a line of numbers. A filter has 262,144 taps at most, so coefficient files have a quarter of the rows, and
their time counts four times against REW's.

Run `python benchmarks/reading.py`. Each simulated file is read in a process of its own, on Linux or macOS.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import soundfile

from phasewright._files.coefficients import read_coefficients
from phasewright._readers import read_with_remarks

FEW, MANY = 100_000, 1_000_000
TRIES = 3  # The quickest counts: other work on the machine can only add time.
# File name -> the header, and a row of frequency or time, level, phase and index.
TEXTS = {
    "rew.txt": ("* Freq(Hz) SPL(dB) Phase(degrees)", "{0:.6f} {1:.3f} {2:.4f}"),
    "decimal-comma.csv": ("Frequenz (Hz);Betrag (dB);Phase (°)", "{0:.6f};{1:.3f};{2:.4f}"),
    "quoted.csv": ("Hz,dB,deg", '"{0:,.6f}","{1:.3f}","{2:.4f}"'),
    "units.csv": ("Frequency,Gain,Phase", "{0:.6f} Hz,{1:.3f} dB,{2:.4f}°"),
    "ltspice.txt": ("Freq.\tV(out)", "{0:.14e}\t({1:.14e}dB,{2:.14e}°)"),
    "two-port.s2p": ("# Hz S DB R 50", "{0:.6f} -30 10 {1:.3f} {2:.4f} {1:.3f} {2:.4f} -30 10"),
    "scope.csv": ("Time,CH1", "{3}e-9,{1:.3f}"),
    "rew-impulse.txt": ("2.0833333333333333E-5 // Sample interval (seconds)", "{4:.8e}"),
    "citi.cti": (
        "CITIFILE A.01.00\nVAR FREQ MAG {0}\nDATA S[2,1] DBANGLE\nSEG_LIST_BEGIN\nSEG 1 9 {0}\nSEG_LIST_END\nBEGIN",
        "{1:.6e},{2:.6e}",
    ),
    "spice.raw": (
        "Title:\nPlotname: AC\nFlags: complex\nNo. Variables: 2\nNo. Points: {0}\nVariables:\n"
        "0 frequency frequency\n1 v(out) voltage\nValues:",
        "{3}\t{0:.15e},{0:.15e}\n\t{1:.15e},{2:.15e}",
    ),
    "taps.txt": ("h", "{4:.8e}"),
    "taps-indexed.csv": ("n,h", "{3},{4:.8e}"),
    "taps-list.txt": ("h = [", "{4:.8e},"),
    "taps-named.txt": ("", "b{3} = {4:.8e},"),
    "taps.mem": ("", "{5:04X}"),
    "taps.ftr": ("TX 3 GAIN 0 INT 1\nRX 3 GAIN -6 DEC 1", "{5},{5}"),
}
ENDS = {"citi.cti": "END\n", "taps-list.txt": "]\n"}


def write(path: Path, rows: int) -> None:
    if path.suffix == ".wav":
        soundfile.write(path, np.exp(-np.arange(rows) / 50) + 1e-6, 48000, "FLOAT")
        return
    header, row = TEXTS[path.name]
    index = np.arange(rows // share(path.name) // (1 + row.count("\n")))
    f = np.linspace(20, 20000, index.size)
    h = np.exp(-2j * np.pi * f * 0.003) / (1 + 1j * f / 5000)
    columns = f, 20 * np.log10(abs(h)), np.angle(h, deg=True), index, 1 / (1 + index), index % 30000
    text = "\n".join([header.format(index.size), *map(row.format, *columns), ENDS.get(path.name, "")])
    path.write_text(text.replace(".", ",") if "comma" in path.name else text, "utf-8")


def share(name: str) -> int:
    return 4 if name.startswith("taps") else 1


def read(path: Path) -> None:
    if share(path.name) > 1:
        read_coefficients(path)
    else:
        read_with_remarks(path, kind="step" if path.name == "scope.csv" else None)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)


def cost(path: Path, tiny: Path) -> tuple[float, float]:
    """CPU seconds and megabytes, beyond what the imports take."""
    read(tiny)
    started, held = time.process_time(), peak_megabytes()
    read(path)
    return time.process_time() - started, peak_megabytes() - held


def apart(work: Callable, *arguments: object) -> tuple[float, float]:
    """A process's peak memory never falls, so each piece of work gets a new one."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def main() -> None:
    print(f"{'file':20}{'seconds':>9}{'ratio':>7}{'MB':>7}{'ratio':>7}{'× REW':>7}")
    plain = 0.0
    for name in [*TEXTS, "impulse.wav"]:
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as other:
            path, tiny = Path(folder, name), Path(other, name)
            write(tiny, 100)
            costs = []
            for rows in (FEW, MANY):
                apart(write, path, rows)
                costs.append(min(apart(cost, path, tiny) for _ in range(TRIES)))
        (few_seconds, few_memory), (seconds, memory) = costs
        plain = plain or seconds
        growth = f"{seconds:9.2f}{seconds / few_seconds:7.1f}{memory:7.0f}{memory / max(few_memory, 1):7.1f}"
        print(f"{name:20}{growth}{seconds * share(name) / plain:7.1f}", flush=True)


if __name__ == "__main__":
    main()

"""Time and peak memory of the whole `phasewright align` command: a pair at one and at nine seats, and a system.

Run `python benchmarks/align.py`, on Linux. The goal is under 1 GB at 65,536 taps.
"""

import os
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import soundfile
from scipy import signal

SOFA = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "sofa.py"))
SEATS = 9


def write_seats(folder: Path) -> list[str]:
    """Impulse responses of 1.4 s. Gives the command's channels."""
    channels = []
    for name in ("left", "right"):
        sofa, files = SOFA["Sofa"](seconds=0.7), [folder / f"{name}-{seat}.wav" for seat in range(SEATS)]
        if name == "right":
            sofa.source[1] = sofa.walls[1] - sofa.source[1]
        for file in files:
            impulse = 1e-6 * sofa.random.normal(size=1 << 16)
            impulse[: sofa.length] += sofa.impulse()
            soundfile.write(file, impulse, SOFA["FS"], "FLOAT")
        channels.append(f"{name}={','.join(map(str, files))}")
    return channels


def write_system(folder: Path) -> list[str]:
    """A stereo three-way and a subwoofer, as the first seat of each side hears them. Gives the command's channels."""
    ways = {"woofer": (40, 900), "mid": (150, 6000), "tweeter": (1200, 22000)}
    drivers = {f"{side}.{way}": (side, edges) for side in ("left", "right") for way, edges in ways.items()}
    for name, (side, edges) in (drivers | {"sub": ("left", (18, 250))}).items():
        impulse, fs = soundfile.read(folder / f"{side}-0.wav")
        own = signal.sosfilt(signal.butter(2, edges, "bandpass", fs=fs, output="sos"), impulse)
        soundfile.write(folder / f"{name}.wav", own, fs, "FLOAT")
    return [f"{name}={folder / name}.wav" for name in (*drivers, "sub")]


def main() -> None:
    print(f"{'job':>12} {'options':>32} {'clock s':>8} {'CPU s a channel':>16} {'peak MB':>8}")
    with tempfile.TemporaryDirectory() as scratch:
        seats, system = write_seats(Path(scratch)), write_system(Path(scratch))
        pair, routing = [one.split(",")[0] for one in seats], "--crossovers 350,2500 --subwoofers sub"
        for job, channels, options in (
            ("nine seats", seats, "--numtaps 16384 --correct gain"),
            ("nine seats", seats, "--numtaps 65536 --correct gain"),
            ("nine seats", seats, "--numtaps 65536 --correct both"),
            ("stereo pair", pair, "--numtaps 16384"),
            ("system", system, "--numtaps 16384"),
            ("system", system, "--biquads 8"),
        ):
            flags = f"--band 40:18000 {options} {routing if job == 'system' else ''} -o".split()
            command = [sys.executable, "-m", "phasewright", "align", *channels, *flags, str(Path(scratch, "out.json"))]
            start = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
                _, status, used = os.wait4(child.pid, 0)
            if status:
                sys.exit(f"align failed for the {job} with {options}.")
            clock, cpu = time.perf_counter() - start, (used.ru_utime + used.ru_stime) / len(channels)
            print(f"{job:>12} {options:>32} {clock:8.1f} {cpu:16.2f} {used.ru_maxrss / 1024:8.0f}", flush=True)


if __name__ == "__main__":
    main()

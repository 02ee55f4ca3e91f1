"""Small simulated files in the layout of each program, for the readers' tests."""

import numpy as np

F = np.geomspace(10, 1e4, 7)
H = 1 / (1 + 1j * F / 500)
WORDS = [-206, 0, 848, -2561, 10091, 16385, 9000, -1]
TAPS = np.array(WORDS) / 32768


def lines(pattern, values):
    return "".join(pattern.format(value, n=n) + "\n" for n, value in enumerate(values))


def rew(samples=TAPS, start=0.0, peak=0.5, normalised="not normalised"):
    return (
        f"* Impulse Response data saved by REW V5.31\n* IR is {normalised}\n* Dated: May 4, 2025 10:52:53\n"
        f"{peak} // Peak value before normalisation\n5 // Peak index\n{len(samples)} // Response length\n"
        f"2.0833333333333333E-5 // Sample interval (seconds)\n{start} // Start time (seconds)\n"
        "75.0 // Data offset (dB)\n* Data start\n" + lines("{}", samples)
    )


def citi(form="RI", axis=None):
    pairs = {"RI": (H.real, H.imag), "MAGANGLE": (abs(H), np.angle(H, True))}
    pairs["DBANGLE"] = 20 * np.log10(abs(H)), np.angle(H, True)
    return (
        f"CITIFILE A.01.01\n#NA VERSION 1.0\nNAME DATA\nVAR FREQ MAG 7\nDATA S[1,1] RI\nDATA S[2,1] {form}\n"
        "CONSTANT TIME 2025 5 4\n"
        + (axis or "VAR_LIST_BEGIN\n" + lines("{}", F) + "VAR_LIST_END\n")
        + ("BEGIN\n" + "0.1,0.2\n" * 7 + "END\n")
        + ("BEGIN\n" + lines("{0[0]},{0[1]}", zip(*pairs[form], strict=True)) + "END\n")
    )


def spice_header(points=7, flags="complex", axis="frequency", command=""):
    return (
        f"Title: rc\nDate: Sun May  4 2025\nPlotname: Analysis\nFlags: {flags}\nNo. Variables: 3\n"
        f"No. Points: {points}  \n{command}Variables:\n\t0\t{axis}\t{axis}\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    )


LTSPICE = "Offset: 0.0\nCommand: Linear Technology Corporation LTspice XVII\n"
POINTS = np.column_stack([F, np.ones(7), H])
SPICE = {
    "ASCII": (
        spice_header() + "Values:\n" + lines("{n}\t{0[0].real},0.0\n\t1.0,0.0\n\t{0[2].real},{0[2].imag}", POINTS)
    ).encode(),
    "binary": (spice_header() + "Binary:\n").encode() + POINTS.tobytes(),
    "LTspice": (spice_header(command=LTSPICE) + "Binary:\n").encode("utf-16-le") + POINTS.tobytes(),
    "fast access": (spice_header(flags="complex fastaccess") + "Binary:\n").encode("utf-16-le") + POINTS.T.tobytes(),
    "real frequency": (spice_header() + "Binary:\n").encode() + np.delete(POINTS.view(float), 1, axis=1).tobytes(),
}

BITS = lines("{:016b}", np.array(WORDS) % 65536)
HEX = lines("{:04X}", np.array(WORDS) % 65536)
FTR = "# Made up\nTX 3 GAIN 0 INT 1\nRX 3 GAIN -12 DEC 2\nRTX 983040000 245760000\nBWRX 18000000\n" + lines(
    "{0[0]},{0[1]}", zip(WORDS * 2, WORDS[::-1] * 2, strict=True)
)
# File name -> a text that holds WORDS.
MEMORIES = {
    "bits.mif": BITS,
    "bits.mem": "// taps\n@0\n" + lines("{0:019_b}", np.array(WORDS) % 65536),
    "hex.mif": HEX,
    "hex.mem": lines("@{n:X} {:04x}", np.array(WORDS) % 65536),
    "decimal.mif": lines("{}", WORDS),
    "intel.mif": "-- taps\nWIDTH=16;\nDEPTH=8;\nADDRESS_RADIX=UNS;\nDATA_RADIX=BIN;\nCONTENT BEGIN\n[0..7] : 0;\n"
    + lines("{n} : {};", BITS.split())
    + "END;\n",
    "signed.mif": "DEPTH = 8; WIDTH = 16; DATA_RADIX = DEC;\nCONTENT\nBEGIN\n0 : " + lines("{}", WORDS) + ";\nEND;",
}
# Texts that hold TAPS.
LISTINGS = {
    "column": lines("{}", TAPS),
    "indexed": "n,h\n" + lines("{n},{}", TAPS),
    "labelled": "Numerator:\n" + lines("{}", TAPS),
    "named": lines("b{n} = {},", TAPS),
    "subscripts": "/* taps */\n" + lines("h[{n}] = {}f;", TAPS),
    "list": "h = [\n" + lines("{},", TAPS) + "]\n",
    "brackets": "".join(f"({-tap})\n" if tap < 0 else f"{tap}\n" for tap in TAPS),
    "minus behind": "".join(f"{-tap}-\n" if tap < 0 else f"{tap}\n" for tap in TAPS).replace(".", ","),
    "REW": rew(),
}

"""Small files, and the values that they hold."""

import io
import zipfile
from pathlib import Path

import numpy as np

FROZEN = Path(__file__).parents[1] / "frozen" / "format1.cal"

F = np.array([1e9, 2e9, 3e9])
S = np.array([[[0.1 + 0.2j, 0.5 + 0.6j], [0.3 - 0.4j, -0.7 + 0.8j]]]) + np.array([0, 0.01, 0.02])[:, None, None]
OPTIONS = "# MHz S RI R 50\n"
ROWS = [
    "1000.0 0.10 0.2 0.30 -0.4 0.50 0.6 -0.70 0.8\n",
    "2000.0 0.11 0.2 0.31 -0.4 0.51 0.6 -0.69 0.8\n",
    "3000.0 0.12 0.2 0.32 -0.4 0.52 0.6 -0.68 0.8\n",
]
DATA = "".join(ROWS)
V1 = "! 25 µm probe\n" + OPTIONS + DATA
NOISE = "1000.0 1.5 0.3 40.0 0.2\n2000.0 1.7 0.4 50.0 0.3\n"
V2 = f"""[Version] 2.0
{OPTIONS}[Number of Ports] 2
[Two-Port Data Order] 21_12
[Number of Frequencies] 3
[Number of Noise Frequencies] 2
[Reference] 50 75
[Network Data]
{DATA}[Noise Data]
{NOISE}[End]
"""
SEGMENTS = "SEG_LIST_BEGIN\nSEG 1000000000 2000000000 2\nSEG 3E9 3E9 1\nSEG_LIST_END\n"
LIST = "VAR_LIST_BEGIN\n1E9\n2000000000\n3.0E9\nVAR_LIST_END\n"
TRACES = {f"S[{i + 1},{j + 1}]": S[:, i, j] for j in (0, 1) for i in (0, 1)}
KIT = """name = "Alumina, 25 µm"
ereff = 6.5

[stimulus]
start = "26.5GHz"
stop = "40GHz"
points = 101
mode = "step"

[thru]
length = "0.2mm"

[reflect]
kind = "open"
offset = "-100µm"

[[delay]]
length = "0.762mm"
"""


def package(arrays=TRACES, frequencies=LIST, name="DATA"):
    text = f"CITIFILE A.01.00\n#NA REGISTER 2\nNAME {name}\nVAR FREQ MAG {len(next(iter(arrays.values())))}\n"
    text += "".join(f"DATA {key} RI\n" for key in arrays) + frequencies
    for values in arrays.values():
        text += "BEGIN\n" + "".join(f"{x.real:.16E},{x.imag:.16E}\n" for x in values) + "END\n"
    return text


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-13)


def is_the_sample(sweep):
    close(sweep.f, F)
    close(sweep.s, S)


def pairs(s, form="ri", order=((0, 0), (1, 0), (0, 1), (1, 1))):
    """For each point, the two numbers of each parameter, as text."""
    traces = np.stack([s[:, i, j] for i, j in order], axis=1)
    first = {"ri": traces.real, "ma": abs(traces), "db": 20 * np.log10(abs(traces))}[form]
    second = traces.imag if form == "ri" else np.angle(traces, deg=True)
    return np.stack([first, second], axis=-1).reshape(len(s), -1).astype(str).tolist()


def rows(s=S, form="ri", separator=" ", unit=1.0, **order):
    points = zip(F / unit, pairs(s, form, **order), strict=True)
    return "".join(separator.join([str(f), *numbers]) + "\n" for f, numbers in points)


def heading(pattern, separator):
    return separator.join(pattern.format(name) for name in ("11", "21", "12", "22"))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


BY_ROWS = ((0, 0), (0, 1), (1, 0), (1, 1))
PNA_BLOCK = f"BEGIN CH1_DATA\nFreq(Hz),{heading('S{0}(DB),S{0}(DEG)', ',')}\n{rows(S, 'db', ',')}END\n"
PNA_CSV = f"!CSV A.01.01\n!Source: Standard\n\n{PNA_BLOCK}"
RS_CSV = f"# Version 1.00\n#\nfreq[Hz];{heading('re:Trc{0}_S{0};im:Trc{0}_S{0}', ';')};\n{rows(S, 'ri', ';')}"
FIELDFOX_CSV = f"""! FILETYPE CSV
! DATA Freq,S11,S21,S12,S22
! FREQ UNIT MHz
! XDATA UNIT Real
! YDATA UNIT Imaginary
BEGIN
{rows(S, "ri", ",", 1e6)}END
"""


def mdif_block(bias=-1, s=S):
    names = heading("n{0}x n{0}y", " ")
    return f"VAR Vg = {bias}\nBEGIN ACDATA\n# GHz S MA R 50\n% F {names}\n{rows(s, 'ma', unit=1e9)}END\n"


def mdm_block(bias=-1, s=S):
    names = " ".join(f"{part}:S({i + 1},{j + 1})" for i, j in BY_ROWS for part in "RI")
    return f"BEGIN_DB\n ICCAP_VAR vd 3\n ICCAP_VAR Vg {bias}\n\n #freq {names}\n{rows(s, order=BY_ROWS)}END_DB\n"


MDM_HEADER = """! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  freq F LIN 1 1e9 3e9 3 1e9
 ICCAP_OUTPUTS
  S S G D GROUND NWA M
 ICCAP_VALUES
  TWOPORT_Z0 "50"
END_HEADER
"""
# Each of these holds S at Vg = -1, and S / 2 at Vg = 0.5.
MDIF = mdif_block() + mdif_block(0.5, S / 2)
MDM = MDM_HEADER + mdm_block() + mdm_block(0.5, S / 2)
BIAS_LIST = "VAR_LIST_BEGIN\n-1\n0.5\nVAR_LIST_END\n"
SWEPT_CITI = package({name: np.r_[x, x / 2] for name, x in TRACES.items()}, BIAS_LIST + LIST).replace(
    "VAR FREQ MAG 6", "VAR Vg MAG 2\nVAR freq MAG 3"
)

"""Figures from Oakley and Wheatley, J. Chem. Phys. 130, 034110 (2009). Uncertainties are the paper's, at 95 %."""

from typing import NamedTuple

Value = tuple[float, float]


class Saturation(NamedTuple):
    """In kJ/mol, kg/m^3 and bar, each with its uncertainty."""

    vaporization_enthalpy: Value
    liquid_density: Value
    vapor_density: Value
    vapor_pressure: Value


def _rows(text: str) -> dict[tuple[str, int], Saturation]:
    table = {}
    for name, temperature, *numbers in map(str.split, text.strip().splitlines()):
        values = list(map(float, numbers))
        table[name, int(temperature)] = Saturation(*zip(values[::2], values[1::2], strict=True))
    return table


SATURATION = _rows("""
dz-i  228  10.54 0.04   973.8 2.3    65.8 2.3   22.1 0.6
dz-i  258   6.04 0.24   737.5 21.3  188.1 20.5  52.4 1.8
tz-i  228  15.63 0.03  1182   2      17.8 0.9    7.0 0.3
tz-i  258  13.28 0.04  1067   2      49.3 1.6   19.8 0.6
tz-i  288  10.01 0.06   918.8 3.4   119.3 3.5   44.4 1.1
qz-i  228  17.33 0.02  1247   1      11.9 0.5    4.8 0.2
qz-i  258  15.21 0.03  1143   1      32.7 0.8   13.9 0.3
qz-i  288  12.53 0.03  1016   3      76.7 2.2   32.2 0.7
cbs-i 228  18.28 0.03  1280   1       8.7 0.8    3.6 0.3
cbs-i 258  16.24 0.04  1180   2      25.8 1.0   11.2 0.3
cbs-i 288  13.71 0.06  1062   2      60.9 2.2   26.6 0.7
dz-a  228  10.23 0.06   958.2 2.5    69.2 2.2   22.4 0.6
tz-a  228  15.31 0.02  1172   1      19.3 0.8    7.5 0.3
tz-a  258  12.85 0.03  1050   1      51.8 1.4   20.3 0.3
tz-a  288   9.36 0.06   889.4 5.0   127.8 3.9   44.7 0.8
qz-a  228  16.94 0.04  1235   2      13.1 0.5    5.2 0.2
qz-a  258  14.73 0.02  1128   2      36.1 1.0   14.9 0.3
qz-a  288  11.90 0.06   998.4 3.7    85.2 2.9   33.6 0.6
cbs-a 228  17.85 0.03  1267   1      10.0 0.7    4.1 0.3
cbs-a 258  15.79 0.06  1168   2      28.8 1.4   12.3 0.5
cbs-a 288  13.13 0.04  1046   3      68.1 1.9   28.4 0.6
""")
"""Tables V and VI, by potential and temperature."""

EXPERIMENT = {
    temperature: row
    for (_, temperature), row in _rows("""
experiment 228  14.49 0  1134.9 0   21.8 0   8.2 0
experiment 258  12.07 0  1006.1 0   60.2 0  22.6 0
experiment 288   7.81 0   824.4 0  160.7 0  50.2 0
""").items()
}
"""As those tables quote it."""

SMALL_SYSTEM_ENTHALPIES = {228: (17.31, 0.07), 258: (15.15, 0.05), 288: (12.57, 0.04)}
"""Table III: QZ-i with 333 molecules."""

MINIMA = {
    "dz-i": (3.75, 54, -1625),
    "tz-i": (3.64, 56, -1862),
    "qz-i": (3.60, 56, -1964),
    "cbs-i": (3.59, 64, -2029),
    "dz-a": (3.67, 57, -1698),
    "tz-a": (3.56, 54, -1969),
    "qz-a": (3.53, 58, -2083),
    "cbs-a": (3.51, 58, -2151),
    "epm": (3.71, 56, -1856),
}
"""Table IV: the C-C distance in angstrom, the angle in degrees and the energy in microhartree."""

THREE_BODY = {
    "dispersion": {228: (1.01, 0.005), 258: (0.82, 0.001), 288: (0.63, 0.001)},
    "induction_isotropic": {228: (0.04, 0.002), 258: (0.03, 0.001), 288: (0.03, 0.001)},
    "induction_anisotropic": {228: (0.01, 0.001), 258: (0.01, 0.001), 288: (0.01, 0.001)},
    "exchange": {228: (0.17, 0.02), 258: (0.08, 0.006), 288: (0.03, 0.004)},
}
"""Table X, in kJ per mole of liquid."""

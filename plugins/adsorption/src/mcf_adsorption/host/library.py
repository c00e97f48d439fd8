"""A few hosts by name, from their published asymmetric units."""

from typing import NamedTuple


class Published(NamedTuple):
    """A crystal with right angles."""

    source: str
    space_group: str
    edges: tuple[float, float, float]
    atoms: str
    """Rows of a label and fractional x, y and z, between semicolons."""

    @property
    def cif(self) -> str:
        """As the text of a file."""
        lines = ["data_host", f"_space_group_name_H-M_alt '{self.space_group}'"]
        lines += [f"_cell_length_{axis} {edge}" for axis, edge in zip("abc", self.edges, strict=True)]
        lines += [f"_cell_angle_{angle} 90" for angle in ("alpha", "beta", "gamma")]
        lines += ["loop_", "_atom_site_label", *(f"_atom_site_fract_{axis}" for axis in "xyz")]
        return "\n".join([*lines, *(row.strip() for row in self.atoms.split(";")), ""])


HOSTS = {
    "ITQ-29": Published(
        "Corma et al., Nature 431, 287 (2004)",
        "P m -3 m",
        (11.8671,) * 3,
        "Si1 .3683 .1847 0; O1 .5 .2179 0; O2 .2939 .2939 0; O3 .3429 .1098 .1098",
    ),
    "MFI": Published(
        "van Koningsveld, van Bekkum and Jansen, Acta Cryst. B43, 127 (1987)",
        "P n m a",
        (20.022, 19.899, 13.383),
        "Si1 .42238 .0565 -.33598; Si2 .30716 .02772 -.1893; Si3 .27911 .06127 .0312; Si4 .12215 .06298 .0267;"
        "Si5 .07128 .02722 -.18551; Si6 .18641 .05896 -.32818; Si7 .42265 -.1725 -.32718; Si8 .30778 -.13016 -.18548;"
        "Si9 .27554 -.17279 .03109; Si10 .12058 -.1731 .02979; Si11 .07044 -.13037 -.182; Si12 .18706 -.17327 -.31933;"
        "O1 .3726 .0534 -.2442; O2 .3084 .0587 -.0789; O3 .2007 .0592 .0289; O4 .0969 .0611 -.0856;"
        "O5 .1149 .0541 -.2763; O6 .2435 .0553 -.246; O7 .3742 -.1561 -.2372; O8 .3085 -.1552 -.0728;"
        "O9 .198 -.1554 .0288; O10 .091 -.1614 -.0777; O11 .1169 -.1578 -.2694; O12 .2448 -.1594 -.2422;"
        "O13 .3047 -.051 -.1866; O14 .0768 -.0519 -.1769; O15 .4161 .1276 -.3896; O16 .4086 -.0017 -.4136;"
        "O17 .402 -.1314 -.4239; O18 .1886 .1298 -.3836; O19 .194 .0007 -.4082; O20 .1951 -.1291 -.419;"
        "O21 -.0037 .0502 -.208; O22 -.004 -.1528 -.2078; O23 .4192 -.25 -.354; O24 .1884 -.25 -.3538;"
        "O25 .2883 -.25 .0579; O26 .1085 -.25 .0611",
    ),
    "Cu-BTC": Published(
        "Chui et al., Science 283, 1148 (1999), without its water",
        "F m -3 m",
        (26.343,) * 3,
        "Cu1 .2853 .2853 0; O1 .3166 .2431 .9478; C1 .2968 .2032 .9313; C2 .322 .178 .887; C3 .3655 .1994 .8655;"
        "H1 .3802 .228 .8802",
    ),
}

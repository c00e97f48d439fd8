"""Write configurations as extended XYZ, with whole molecules."""

from collections.abc import Sequence
from urllib.parse import quote

from mcf.contracts.matter import Configuration, Species


def frame(configuration: Configuration, species: Sequence[Species], cycle: int) -> str:
    """One frame. Beside its element and position, each site has its molecule and species numbers, and any axes."""
    positions, molecules, sites = configuration.sites(species)
    symbols = [[site.symbol for site in one.sites] for one in species]
    lattice = " ".join(repr(length) for length in configuration.cell.ravel().tolist())
    names = ",".join(quote(one.name, safe="", errors="replace") for one in species)
    axis_count = max(len(one.axes) for one in species)
    properties = "species:S:1:pos:R:3:molecule:I:1:component:I:1" + f":axes:R:{3 * axis_count}" * bool(axis_count)
    lines = [
        str(len(positions)),
        f'Lattice="{lattice}" Properties={properties} pbc="T T T" cycle={cycle} components="{names}"',
    ]
    numbers = configuration.species[molecules].tolist()
    for (x, y, z), molecule, number, site in zip(
        positions.tolist(), molecules.tolist(), numbers, sites.tolist(), strict=True
    ):
        lines.append(f"{symbols[number][site]} {x:.12f} {y:.12f} {z:.12f} {molecule} {number}")
        if axis_count:
            axes = configuration.offsets[molecule, 1 : 1 + axis_count] * bool(species[number].orientation)
            lines[-1] += "".join(f" {value:.12f}" for value in axes.ravel())
    return "\n".join(lines) + "\n"

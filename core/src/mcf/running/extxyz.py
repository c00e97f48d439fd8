"""Write configurations as extended XYZ, with whole molecules."""

from collections.abc import Sequence
from urllib.parse import quote

from mcf.contracts.matter import Configuration, Species


def frame(configuration: Configuration, species: Sequence[Species], cycle: int) -> str:
    """One frame. Beside its element and position, each site has its molecule and species numbers."""
    positions, molecules, sites = configuration.sites(species)
    symbols = [[site.symbol for site in one.sites] for one in species]
    lattice = " ".join(repr(length) for length in configuration.cell.ravel().tolist())
    names = ",".join(quote(one.name, safe="", errors="replace") for one in species)
    lines = [
        str(len(positions)),
        f'Lattice="{lattice}" Properties=species:S:1:pos:R:3:molecule:I:1:component:I:1 pbc="T T T" cycle={cycle} '
        f'components="{names}"',
    ]
    numbers = configuration.species[molecules].tolist()
    for (x, y, z), molecule, number, site in zip(
        positions.tolist(), molecules.tolist(), numbers, sites.tolist(), strict=True
    ):
        lines.append(f"{symbols[number][site]} {x:.12f} {y:.12f} {z:.12f} {molecule} {number}")
    return "\n".join(lines) + "\n"

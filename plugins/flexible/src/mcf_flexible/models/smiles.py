"""Read a SMILES string, through RDKit."""

from typing import Any, NamedTuple

from mcf import kit
from mcf_flexible.molecules.stereo import hand_wall
from mcf_flexible.molecules.topology import Row

MOST_ATOMS, LONGEST = 1000, 20_000


class Atom(NamedTuple):
    """With its hydrogens."""

    element: str
    hydrogens: int
    in_ring: bool
    is_plain: bool
    """It has no charge, no unpaired electron and no stated isotope."""


class Skeleton(NamedTuple):
    """The heavy atoms of a molecule, in the order of the string."""

    smiles: str
    canonical: str
    atoms: list[Atom]
    bonds: dict[tuple[int, int], float]
    """With their orders."""
    hands: list[Row]
    sides: dict[tuple[int, int], tuple[int, int, bool]]
    """By double bond: a neighbour of each end, and whether they are cis."""
    open_sides: set[tuple[int, int]]
    """The double bonds that have two isomers, of which the string names neither."""

    def describe(self, atom: int) -> str:
        """For a message."""
        own = self.atoms[atom]
        group = own.element + "H" * bool(own.hydrogens) + str(own.hydrogens) * (own.hydrogens > 1)
        return f"atom {atom + 1} ({group}{', in a ring' * own.in_ring}) of {self.smiles:.80}"


def _parsed(smiles: str) -> Any:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        is_one_word = len(smiles) < LONGEST and smiles.isascii() and len(smiles.split()) == 1
        molecule = Chem.MolFromSmiles(smiles.strip()) if is_one_word else None
    if molecule is None or not molecule.GetNumAtoms():
        raise kit.InputError(f'{smiles!r:.80} is not a valid SMILES string: butane, say, is "CCCC"')
    if len(Chem.GetMolFrags(molecule)) > 1 or molecule.GetNumAtoms() >= MOST_ATOMS:
        raise kit.InputError(f"give one molecule of under {MOST_ATOMS} atoms, and any other a name of its own")
    return molecule


def skeleton_of(smiles: str) -> Skeleton:
    """Raises `InputError` for anything but one molecule."""
    from rdkit import Chem

    molecule = _parsed(smiles)
    atoms, hands, sides = [], [], {}
    for atom in molecule.GetAtoms():
        is_plain = not (atom.GetFormalCharge() or atom.GetNumRadicalElectrons() or atom.GetIsotope())
        atoms.append(Atom(atom.GetSymbol(), atom.GetTotalNumHs(), atom.IsInRing(), is_plain))
        signs = {Chem.ChiralType.CHI_TETRAHEDRAL_CCW: 1.0, Chem.ChiralType.CHI_TETRAHEDRAL_CW: -1.0}
        if sign := signs.get(atom.GetChiralTag()):
            near = [bond.GetOtherAtomIdx(atom.GetIdx()) for bond in atom.GetBonds()]
            hands.append(Row((atom.GetIdx(), *near[:3]), hand_wall, (sign,)))
    ends = [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()) for bond in molecule.GetBonds()]
    for bond, own in zip(molecule.GetBonds(), ends, strict=True):
        if len(bond.GetStereoAtoms()) == 2 and bond.GetStereo() > Chem.BondStereo.STEREOANY:
            first, last = bond.GetStereoAtoms()
            sides[own] = first, last, bond.GetStereo() in (Chem.BondStereo.STEREOZ, Chem.BondStereo.STEREOCIS)
    possible = {
        ends[one.centeredOn] for one in Chem.FindPotentialStereo(molecule) if one.type == Chem.StereoType.Bond_Double
    }
    orders = {own: bond.GetBondTypeAsDouble() for bond, own in zip(molecule.GetBonds(), ends, strict=True)}
    return Skeleton(smiles, Chem.MolToSmiles(molecule), atoms, orders, hands, sides, possible - sides.keys())

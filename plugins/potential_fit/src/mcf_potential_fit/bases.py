"""Basis sets by name: which of PySCF's can serve as the orbitals of all electrons, and what they hold."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcf import kit
from mcf_potential_fit.geometries import CO2

LEAST_CORE = 0.9
"""Of one electron's 1s energy. All-electron bases reach 0.98 or more, those for a pseudopotential 0.75 at most."""

Shells = dict[str, list[Any]]
"""By element, as PySCF holds them."""

_NAME = re.compile(r"(?P<uncontracted>unc)?(?P<set>[a-z0-9+*(),]{1,40})(?P<truncation>@(\d[spdfgh]){1,6})?")
_POPLE = re.compile(r"(?P<valence>\d+\+*g)\((\d?[pdf])+(,(\d?[pdf])+)?\)")
_NOT_ORBITALS = re.compile(r".*(fit|ri)|(weigend|demon|ahlrichs|sapgrasp|minao).*")
_SIZE = re.compile(r"[dtq2-6]z|(?<=def2)s(?=vp)|(?:(?<=pc)|(?<=pcseg))\d$")
_ADVICE = 'choose an all-electron orbital basis, such as "aug-cc-pvdz" or "6-31g(d)"'


def _plain(name: str) -> str:
    return re.sub("[-_ ]", "", name.lower())


def _load(name: str, elements: Sequence[str], truncation: str = "") -> Shells:
    """One of PySCF's own sets. It would sooner take a file of that name and evaluate it, but it ignores a "_"."""
    from pyscf import gto

    while Path(name).exists():
        name += "_"
    with warnings.catch_warnings(action="ignore"):
        return {element: gto.basis.load(name + truncation, element) for element in sorted(set(elements))}


def orbital_shells(name: str, elements: Sequence[str] = CO2) -> Shells:
    """The functions of a basis, or an `InputError` that says why it will not do."""
    from pyscf import gto

    parts = _NAME.fullmatch(_plain(name))
    core = parts["set"] if parts else ""
    pople = _POPLE.fullmatch(core)
    needs_potential = kit.InputError(
        f"{name!r} has no functions for the 1s electrons, and mcf applies no pseudopotential: {_ADVICE}", "basis"
    )
    if parts and "gth" in core:
        raise needs_potential
    if not parts or (pople["valence"] if pople else core) not in gto.basis.ALIAS:
        raise kit.InputError(f"{name!r} is not a basis set of PySCF: {_ADVICE}", "basis")
    if _NOT_ORBITALS.fullmatch(core):
        raise kit.InputError(f"{name!r} is made for density fitting or a first guess: {_ADVICE}", "basis")
    try:
        shells = _load(core, elements, parts["truncation"] or "")
    except Exception:  # PySCF's readers fail in many ways
        shells = {}
    if not (shells and all(shells.values())):
        lacking = " or ".join(sorted(set(elements)))
        raise kit.InputError(f"PySCF lacks the functions of {name!r} for {lacking}: {_ADVICE}", "basis")
    if any(len(set(map(repr, own))) < len(own) for own in shells.values()):
        raise kit.InputError(f"{name!r} holds a function twice: name each polarisation once", "basis")
    if any(_core_fraction(element, own) < LEAST_CORE for element, own in shells.items()):
        raise needs_potential
    if parts["uncontracted"]:
        shells = {element: gto.uncontract(own) for element, own in shells.items()}
    return shells


def _core_fraction(element: str, shells: list[Any]) -> float:
    """One electron's lowest energy about the nucleus in this basis, over the exact -Z^2 / 2."""
    from pyscf import gto
    from scipy.linalg import eigh

    if not (spherical := [shell for shell in shells if shell[0] == 0]):
        return 0.0
    charge = gto.charge(element)
    atom = gto.M(atom=[(element, (0, 0, 0))], basis={element: spherical}, spin=charge % 2, verbose=0)
    energies = eigh(atom.intor("int1e_kin") + atom.intor("int1e_nuc"), atom.intor("int1e_ovlp"), eigvals_only=True)
    return float(energies[0] / (-0.5 * charge**2))


def fitting_shells(name: str, elements: Sequence[str] = CO2) -> tuple[Shells, Shells] | None:
    """The auxiliary sets for Hartree-Fock and for correlation, if this very basis has any for these elements."""
    from pyscf import gto
    from pyscf.lib.exceptions import BasisNotFoundError

    plain = _plain(name)
    if f"{plain}ri" not in gto.basis.ALIAS:
        return None
    # The sets of the next size cost little more, and cut the error severalfold.
    larger = re.sub("(?<=pv)[dtq](?=z)", lambda size: {"d": "t", "t": "q", "q": "5"}[size[0]], plain)
    field = "def2universal" if plain.startswith("def2") else larger
    try:
        return _load(f"{field}jkfit", elements), _load(f"{larger}ri", elements)
    except BasisNotFoundError:
        return None


def require_series(names: Sequence[str]) -> None:
    """Refuse bases that are not successive members of one family, since the extrapolation assumes even steps."""
    families, sizes = set(), []
    for name in map(_plain, names):
        size = _SIZE.search(name)
        # The second p of def2-TZVPP has no counterpart in def2-SVP.
        families.add(_SIZE.sub("#", name, count=1).replace("vpp", "vp"))
        sizes.append(int(size[0][0].translate(str.maketrans("sdtq", "2234"))) if size else 0)
    if len(families) > 1 or sizes != list(range(sizes[0], sizes[0] + len(sizes))):
        raise kit.InputError(
            "an extrapolation needs three successive bases of one family, the smallest first, as in "
            '["aug-cc-pvdz", "aug-cc-pvtz", "aug-cc-pvqz"]',
            "basis",
        )

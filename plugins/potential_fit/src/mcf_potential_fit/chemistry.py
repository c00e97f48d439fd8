"""Counterpoise-corrected energies from PySCF, and their limit for a complete basis."""

import importlib.util
import itertools
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from mcf import kit
from mcf_potential_fit.bases import Shells, fitting_shells, orbital_shells, require_series
from mcf_potential_fit.data import Data, read_clusters
from mcf_potential_fit.geometries import CO2, Selection

EXACT_NOTE = "This basis has no auxiliary sets of its own, so its integrals are exact."
FITTED_NOTE = (
    "The integrals are fitted. In double-zeta bases that has moved CO2 dimers by at most 1.5 microhartree "
    "(0.004 kJ/mol), or by 0.1 % on the repulsive wall. For exact integrals, set density_fitting = false."
)


def _molecule(job: Mapping[str, Any], shells: Shells, present: Sequence[int]) -> Any:
    """Some molecules, in the basis of the whole cluster."""
    from pyscf import gto

    atoms = [
        (symbol if number in present else f"ghost-{symbol}", position)
        for number, molecule in enumerate(job["cluster"])
        for symbol, position in zip(job.get("symbols", CO2), molecule, strict=True)
    ]
    return gto.M(atom=atoms, basis=shells, verbose=0)


def _core_orbitals(charge: int) -> int:
    """Those of the noble gas before an atom. A ghost has none."""
    return max(electrons for electrons in (0, 2, 10, 18) if electrons < max(charge, 1)) // 2


def _solve(job: Mapping[str, Any], molecule: Any, fitters: Sequence[Any]) -> tuple[Any, float]:
    """The Hartree-Fock solution and the correlation energy. `fitters` holds one for each, or none."""
    from pyscf import cc, mp, scf

    field = scf.RHF(molecule).density_fit(with_df=fitters[0]) if fitters else scf.RHF(molecule)
    field.conv_tol, field.chkfile = 1e-10, None
    field.kernel()
    frozen = sum(map(_core_orbitals, molecule.atom_charges())) * job["frozen_core"]
    solver = (mp.MP2 if job["method"] == "mp2" else cc.CCSD)(field, frozen=frozen)
    if fitters:
        solver.with_df = fitters[1]
    solver.run()
    if not (field.converged and getattr(solver, "converged", True) is not False):
        raise kit.RunError("the electronic structure did not converge")
    return field, float(solver.e_corr + (solver.ccsd_t() if job["method"] != "mp2" else 0.0))


def _energies(job: Mapping[str, Any], subsets: Sequence[Sequence[int]]) -> list[float]:
    """The total energy of each subset of the molecules. The last is the whole cluster."""
    from pyscf import df, scf

    symbols = job.get("symbols", CO2)
    shells = orbital_shells(job["basis"], symbols)
    molecules = [_molecule(job, shells, subset) for subset in subsets]
    auxiliary = fitting_shells(job["basis"], symbols) if job["density_fitting"] else None
    if auxiliary is None:
        return [field.e_tot + correlation for field, correlation in (_solve(job, one, ()) for one in molecules)]
    # All subsets have the same functions, and so the same two-electron integrals.
    fitters = [df.DF(molecules[-1], own).build() for own in auxiliary]
    solutions = [_solve(job, molecule, fitters) for molecule in molecules]
    # Most of the error of fitting is in the Hartree-Fock energy. That is stationary in the density, so
    # exact integrals with the fitted density leave an error of second order.
    densities = np.array([field.make_rdm1() for field, _ in solutions])
    coulomb, exchange = scf.hf.SCF(molecules[-1]).get_jk(dm=densities)
    return [
        field.energy_tot(density, vhf=potential) + correlation
        for (field, correlation), density, potential in zip(solutions, densities, coulomb - 0.5 * exchange, strict=True)
    ]


def cluster_energy(job: Mapping[str, Any]) -> float | dict[str, float]:
    """A dimer's interaction energy or a trimer's non-additive energy, in hartree (Boys and Bernardi 1970).

    Both are the alternating sum over subsets of molecules: E(AB) - E(A) - E(B), and so on. With density
    fitting it comes as {"energy": ...}, which tells it from the coarser numbers that an earlier mcf stored.
    """
    from pyscf import lib

    size = len(job["cluster"])
    subsets = [subset for count in range(1, size + 1) for subset in itertools.combinations(range(size), count)]
    # Each worker has one core.
    with lib.with_omp_threads(1), warnings.catch_warnings(action="ignore"):
        energy = float(np.dot([(-1) ** (size - len(subset)) for subset in subsets], _energies(job, subsets)))
    return {"energy": energy} if job["density_fitting"] else energy


def extrapolate(energies: kit.Array) -> tuple[kit.Array, int]:
    """The limit of E(n) = E + a exp(-b n) through three successive bases, in the last axis.

    Where the steps do not shrink there is no such curve, and the largest basis stands: their number is returned too.
    """
    first, second = np.moveaxis(np.diff(energies), -1, 0)
    converging = (first * second > 0) & (np.abs(second) < 0.8 * np.abs(first))
    remainder = np.divide(second**2, first - second, out=np.zeros_like(first), where=converging)
    return energies[..., -1] + remainder, int(np.sum(~converging))


@attrs.frozen(kw_only=True, slots=False)
class Method:
    """How to compute the energies of clusters."""

    method: Literal["mp2", "ccsd(t)"] = "mp2"
    """MP2 has no three-body dispersion."""
    basis: str | tuple[str, str, str] = "aug-cc-pvdz"
    """An all-electron basis set; or three successive ones of a family, to extrapolate exponentially."""
    frozen_core: bool = True
    """Leave the inner shells uncorrelated."""
    density_fitting: bool = True
    """Fit the two-electron integrals, if the basis has auxiliary sets of its own. The manual gives the error."""

    @property
    def bases(self) -> tuple[str, ...]:
        """One or three."""
        return (self.basis,) if isinstance(self.basis, str) else self.basis

    def require_bases(self, symbols: Sequence[str]) -> None:
        """Refuse those that cannot serve for these atoms."""
        if importlib.util.find_spec("pyscf") is None:
            raise kit.InputError(
                'this needs PySCF: in mcf\'s source folder, pip install . "./plugins/potential_fit[pyscf]"'
            )
        for name in self.bases:
            orbital_shells(name, symbols)
        if len(self.bases) > 1:
            require_series(self.bases)

    def _report_fitting(self, study: kit.Study, symbols: Sequence[str], coarse: int) -> None:
        notes = study.notes.setdefault("density_fitting", {})
        notes |= {name: EXACT_NOTE if fitting_shells(name, symbols) is None else FITTED_NOTE for name in self.bases}
        if coarse:
            study.findings.warn(
                f"An earlier mcf stored {coarse} of the energies. Its density fitting moves a dimer by some 10 "
                "microhartree in the well, and by more on the repulsive wall. To compute them anew, use another --out."
            )

    def energies(self, study: kit.Study, clusters: kit.Array, symbols: Sequence[str]) -> Data:
        """One job for each cluster and basis, so that they resume and spread one by one."""
        clusters = clusters.round(9)
        names = [
            [f"{clusters.shape[1]}-mer-{number}-{basis}" for basis in self.bases] for number in range(len(clusters))
        ]
        options: dict[str, Any] = {
            "method": self.method,
            "frozen_core": self.frozen_core,
            "density_fitting": self.density_fitting,
        }
        # Jobs for CO2 name no atoms, so that those in stored studies still match.
        options |= {} if tuple(symbols) == CO2 else {"symbols": symbols}
        jobs = {
            name: {"cluster": cluster, "basis": basis, **options}
            for cluster, row in zip(clusters, names, strict=True)
            for name, basis in zip(row, self.bases, strict=True)
        }
        found = study.map(cluster_energy, jobs)
        done = [number for number, row in enumerate(names) if found.keys() >= set(row)]
        if not done:
            raise kit.RunError("every calculation failed")
        if self.density_fitting:
            self._report_fitting(study, symbols, coarse=sum(not isinstance(value, dict) for value in found.values()))
        found = {name: value["energy"] if isinstance(value, dict) else value for name, value in found.items()}
        energies = np.array([[found[name] for name in names[number]] for number in done])
        if len(self.bases) == 1:
            return Data(clusters[done], energies[:, 0])
        by_basis = dict(zip(self.bases, energies.T, strict=True))
        study.notes.setdefault("hartree_by_basis", {})[("dimers", "trimers")[clusters.shape[1] - 2]] = by_basis
        limits, irregular = extrapolate(energies)
        if irregular:
            study.findings.warn(
                f"{irregular} energies do not converge exponentially, and keep their value in the largest basis."
            )
        return Data(clusters[done], limits)


@attrs.frozen(kw_only=True, slots=False)
class Calculation(Method):
    """Clusters of CO2, and how to compute their energies."""

    clusters: Path | Selection = attrs.field(factory=Selection)
    """An extended XYZ file of dimers or of trimers, or a table that says which to make."""

    def geometries(self, random: np.random.Generator) -> kit.Array:
        """The clusters."""
        return (
            read_clusters(self.clusters, "clusters") if isinstance(self.clusters, Path) else self.clusters.make(random)
        )

    def verify(self) -> kit.Array:
        """Refuse bad input, and return clusters like those of the run."""
        self.require_bases(CO2)
        return self.geometries(np.random.default_rng(0))

    def compute(self, study: kit.Study) -> Data:
        """The clusters with their energies."""
        return self.energies(study, self.geometries(study.random), CO2)

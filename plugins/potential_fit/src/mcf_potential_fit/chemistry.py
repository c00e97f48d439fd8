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
from mcf_potential_fit.data import Data, read_clusters
from mcf_potential_fit.geometries import Selection


def _energy(job: Mapping[str, Any], present: Sequence[int]) -> float:
    """Of some molecules, in the basis of the whole cluster."""
    from pyscf import cc, gto, mp, scf

    atoms = [
        (symbol if number in present else f"ghost-{symbol}", position)
        for number, molecule in enumerate(job["cluster"])
        for symbol, position in zip("COO", molecule, strict=True)
    ]
    field = scf.RHF(gto.M(atom=atoms, basis=job["basis"], verbose=0))
    field = field.density_fit() if job["density_fitting"] else field
    field.conv_tol, field.chkfile = 1e-10, None
    field.kernel()
    frozen = 3 * len(present) * job["frozen_core"]
    solver = (mp.MP2 if job["method"] == "mp2" else cc.CCSD)(field, frozen=frozen).run()
    if not (field.converged and getattr(solver, "converged", True) is not False):
        raise kit.RunError("the electronic structure did not converge")
    return float(solver.e_tot + (solver.ccsd_t() if job["method"] != "mp2" else 0.0))


def cluster_energy(job: Mapping[str, Any]) -> float:
    """A dimer's interaction energy or a trimer's non-additive energy, in hartree (Boys and Bernardi 1970).

    Both are the alternating sum over subsets of molecules: E(AB) - E(A) - E(B), and so on.
    """
    from pyscf import lib

    size = len(job["cluster"])
    subsets = (subset for count in range(1, size + 1) for subset in itertools.combinations(range(size), count))
    # Each worker has one core.
    with lib.with_omp_threads(1), warnings.catch_warnings(action="ignore"):
        return sum((-1) ** (size - len(subset)) * _energy(job, subset) for subset in subsets)


def extrapolate(energies: kit.Array) -> tuple[kit.Array, int]:
    """The limit of E(n) = E + a exp(-b n) through three successive bases, in the last axis.

    Where the steps do not shrink there is no such curve, and the largest basis stands: their number is returned too.
    """
    first, second = np.moveaxis(np.diff(energies), -1, 0)
    converging = (first * second > 0) & (np.abs(second) < 0.8 * np.abs(first))
    remainder = np.divide(second**2, first - second, out=np.zeros_like(first), where=converging)
    return energies[..., -1] + remainder, int(np.sum(~converging))


@attrs.frozen(kw_only=True, slots=False)
class Calculation:
    """Clusters, and how to compute their energies."""

    clusters: Path | Selection = attrs.field(factory=Selection)
    """An extended XYZ file of dimers or of trimers, or a table that says which to make."""
    method: Literal["mp2", "ccsd(t)"] = "mp2"
    """MP2 has no three-body dispersion."""
    basis: str | tuple[str, str, str] = "aug-cc-pvdz"
    """A basis set; or three of rising size, to extrapolate exponentially."""
    frozen_core: bool = True
    """Leave the 1s electrons uncorrelated."""
    density_fitting: bool = True
    """Fit the two-electron integrals, which is several times faster."""

    @property
    def bases(self) -> tuple[str, ...]:
        """One or three."""
        return (self.basis,) if isinstance(self.basis, str) else self.basis

    def geometries(self, random: np.random.Generator) -> kit.Array:
        """The clusters."""
        return (
            read_clusters(self.clusters, "clusters") if isinstance(self.clusters, Path) else self.clusters.make(random)
        )

    def verify(self) -> int:
        """Refuse bad input, and return the molecules in a cluster."""
        if importlib.util.find_spec("pyscf") is None:
            raise kit.InputError(
                'this needs PySCF: in mcf\'s source folder, pip install "plugins/potential_fit[pyscf]"'
            )
        from pyscf.gto import basis

        for name in self.bases:
            # PySCF would also take a file or a module by this name, and evaluate what it holds.
            if name.lower().translate(str.maketrans("", "", "-_ ")) not in basis.ALIAS or Path(name).exists():
                raise kit.InputError(f'{name!r} is not a basis set of PySCF, as "aug-cc-pvdz" is', "basis")
        return int(self.geometries(np.random.default_rng(0)).shape[1])

    def compute(self, study: kit.Study) -> Data:
        """One job for each cluster and basis, so that they resume and spread one by one."""
        clusters = self.geometries(study.random).round(9)
        names = [
            [f"{clusters.shape[1]}-mer-{number}-{basis}" for basis in self.bases] for number in range(len(clusters))
        ]
        options = {"method": self.method, "frozen_core": self.frozen_core, "density_fitting": self.density_fitting}
        jobs = {
            name: {"cluster": cluster, "basis": basis, **options}
            for cluster, row in zip(clusters, names, strict=True)
            for name, basis in zip(row, self.bases, strict=True)
        }
        found = study.map(cluster_energy, jobs)
        done = [number for number, row in enumerate(names) if found.keys() >= set(row)]
        if not done:
            raise kit.RunError("every calculation failed")
        energies = np.array([[found[name] for name in names[number]] for number in done])
        if len(self.bases) == 1:
            return Data(clusters[done], energies[:, 0])
        limits, irregular = extrapolate(energies)
        if irregular:
            study.findings.warn(
                f"{irregular} energies do not converge exponentially, and keep their value in the largest basis."
            )
        return Data(clusters[done], limits)

"""The `axilrod_teller` kind: three-body dispersion for atoms and rigid molecules, with its tail."""

import itertools
import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_abinitio_co2 import axilrod_teller

NU = kit.Dimension("energy times length^9", "k_B*K*angstrom**9", "K*angstrom^9")
Nu = Annotated[float, NU]


def uniform_integral(cutoff: float, closest: float) -> float:
    """The shape over two particles' positions, with all sides over `closest` and the longest over `cutoff`."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    t, w = 0.5 * (nodes + 1.0), 0.5 * weights
    longest, total = (cutoff / t)[:, None, None], 0.0
    middle_of_range = np.maximum(closest, 0.5 * longest)
    for low, high in ((np.full_like(longest, closest), middle_of_range), (middle_of_range, longest)):
        span = np.log(high / low)
        shortest = low * np.exp(span * t[:, None])
        start = np.maximum(shortest, longest - shortest)
        middle = start + (longest - start) * t
        a, b, c = longest**2, middle**2, shortest**2
        shape = (a * b * c + 0.375 * (a + b - c) * (a - b + c) * (b + c - a)) / (a * b * c) ** 2
        total += np.einsum("ijk,i,j,k", shape * (longest - start) * shortest * span * longest**2 / cutoff, w, w, w)
    return 48.0 * math.pi**2 * float(total)


class _Tail(kit.Struct):
    coefficients: kit.Floats3


@kit.inline
def _uniform(data: _Tail, box: kit.Box, after_trial: int) -> float:
    def count(species: int) -> float:
        return box.first[species + 1] - box.first[species] + after_trial * box.count_change[species]

    total = 0.0
    for a, b, c in np.ndindex(data.coefficients.shape):
        total += float(data.coefficients[a, b, c]) * count(a) * count(b) * count(c)
    return total / box.volume**2


@kit.kernel
def _tail_total(data: _Tail, system: kit.System, box: kit.Box) -> float:
    return _uniform(data, box, 0)


@kit.kernel
def _tail_change(data: _Tail, system: kit.System, box: kit.Box) -> float:
    return _uniform(data, box, 1) - _uniform(data, box, 0)


@kit.kernel
def _tail_virial(data: _Tail, system: kit.System, box: kit.Box) -> float:
    return 9.0 * _uniform(data, box, 0)  # the energy is homogeneous of degree -9


@attrs.frozen(kw_only=True)
class Triple:
    """The coefficient of three site types."""

    types: tuple[str, str, str]
    """In any order."""
    nu: Nu
    """The coefficient."""


@attrs.frozen(kw_only=True)
class AxilrodTeller(kit.Interaction):
    """Three-body dispersion, nu (1 + 3 cos a cos b cos c) / (r1 r2 r3)^3, between the sites of three molecules."""

    kind = "axilrod_teller"

    cutoff: kit.Length
    """Three molecules count if no two of their centres are farther apart. The cost grows as its sixth power."""
    nu: Nu | None = None
    """For every triple of sites that `triples` does not name."""
    triples: tuple[Triple, ...] = ()
    """Coefficients by site types."""
    tail: bool = True
    """Add the energy and pressure of the remaining triples in a uniform fluid."""
    delayed: bool = True
    """Price only the trials that pass with a mean-field guess in its place. Sampling is exact either way."""

    def __attrs_post_init__(self) -> None:
        if self.nu is None and not self.triples:
            raise kit.InputError("give nu, or coefficients under triples", "nu")

    def _table(self, names: list[str]) -> kit.Array:
        table = np.full((len(names),) * 3, self.nu or 0.0)
        for number, triple in enumerate(self.triples):
            for name in set(triple.types) - set(names):
                raise kit.InputError(
                    f"no site has the type {name!r}. {kit.suggestion(name, names)}", f"triples[{number}].types"
                )
            for order in itertools.permutations(names.index(name) for name in triple.types):
                table[order] = triple.nu
        return table

    def mean_field(self, molecular: kit.Array, closest: float) -> tuple[kit.Array, float]:
        """The strengths and the power of the guess. It affects the speed alone."""
        inside = uniform_integral(closest, closest) - uniform_integral(self.cutoff, closest)
        return np.cbrt(np.maximum(0.0, np.einsum("sss->s", molecular) * inside / 6.0)), 2.0

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        names, most = setup.site_types, max(len(one.sites) for one in setup.species)
        table, types = self._table(names), np.full((len(setup.species), most), -1)
        members = np.zeros((len(setup.species), len(names)))
        for number, one in enumerate(setup.species):
            for site, index in enumerate(names.index(site.type) for site in one.sites):
                types[number, site] = index if table[index].any() else -1
                members[number, index] += 1
        molecular = np.einsum("abc,sa,tb,uc->stu", table, members, members, members)
        if not (smallest := min((size for size in setup.diameters.values() if size), default=0.0)):
            raise kit.InputError("this term collapses without a repulsion: add a pair potential that has a size")
        closest = min(self.cutoff, max(setup.diameters.values()) + min(one.extent for one in setup.species) / 2.0)
        # Room for spheres of 0.7 times the smallest diameter in close packing.
        room = 8 * math.ceil(most * (2.0 * self.cutoff / (0.7 * smallest) + 1.0) ** 3 * 0.74 / 8 + 2)
        strengths, power = self.mean_field(molecular, closest)
        data = axilrod_teller.Triples(
            nu=table,
            types=types,
            limit=kit.squared_cutoff(self.cutoff),
            strengths=strengths,
            power=power,
            rows=np.zeros((6, room)),
            site_types=np.zeros(room, np.int64),
            next_molecule=np.zeros(room, np.int64),
            legs=np.ones((most, room)),
            weights=np.zeros((most, len(names), room)),
            third=np.zeros((2, room)),
        )
        kernels = {"change": axilrod_teller.change, "total": axilrod_teller.total, "virial": axilrod_teller.virial}
        guess = axilrod_teller.guess if self.delayed else None
        terms = [kit.Term(name=self.kind, data=data, cutoff=self.cutoff, guess=guess, **kernels)]  # type: ignore[arg-type]
        if self.tail:
            tail = _Tail(coefficients=molecular * uniform_integral(self.cutoff, closest) / 6.0)
            exempt = {"virial": "the pressure also counts the triples that cross the cutoff"}
            terms.append(
                kit.Term(
                    name=f"{self.kind}_tail",
                    data=tail,
                    change=_tail_change,
                    total=_tail_total,
                    virial=_tail_virial,
                    exempt=exempt,
                )
            )
        return terms

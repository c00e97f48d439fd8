"""The workflow's keys, and the runs that they make."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import attrs
import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_open_ensembles import GrandCanonical
from mcf_tempering.findings import Rung, report_averages, report_swaps
from mcf_tempering.swapping import meet
from mcf_tempering.weights import KNOWN_WEIGHTS

Tables = dict[str, Any]
Fugacity = Annotated[float, units.PRESSURE, kit.Limits(above=0)]

LADDERS = {
    "temperatures": ("temperature", units.TEMPERATURE),
    "pressures": ("pressure", units.PRESSURE),
    "fugacities": ("fugacity", units.PRESSURE),
    "chemical_potentials": ("chemical_potential", units.ENERGY),
}
"""The key of the ensemble that each list sets."""
RESERVOIR_KEYS = "pressure", "fugacity", "chemical_potential"
MOST_RUNGS = 200


@attrs.frozen(kw_only=True)
class Tempering(kit.Workflow):
    """Run the file at several states that trade configurations, so that an easy state helps a stuck one."""

    kind = "tempering"
    gives_way_ = True
    takes = frozenset({"box", "ensemble", "move", "estimator", "stage"})

    temperatures: tuple[kit.Temperature, ...] = ()
    """Of the rungs, in order, in place of the ensemble's. Several lists are read side by side."""
    pressures: tuple[kit.Pressure, ...] = ()
    """Likewise: of NPT, or of a reservoir."""
    fugacities: tuple[Fugacity | Mapping[str, Fugacity], ...] = ()
    """Likewise."""
    chemical_potentials: tuple[kit.Energy | Mapping[str, kit.Energy], ...] = ()
    """Likewise."""
    rungs: Annotated[int, kit.Limits(least=2, most=MOST_RUNGS)] | None = None
    """Fill in so many between the two ends that each list gives: temperatures and fugacities by equal ratios."""
    swap_every: kit.Count = 25
    """Cycles between swaps."""
    ladders: Annotated[int, kit.Limits(least=1, most=1024)] = 1
    """Independent copies of it all, whose averages are pooled. Each uses one core."""

    def __attrs_post_init__(self) -> None:
        lists = self._lists
        if not lists:
            raise kit.InputError(f"give the states, as a list under {', '.join(LADDERS)}", "temperatures")
        if len(others := [key for key in lists if key != "temperatures"]) > 1:
            raise kit.InputError(f"give either {' or '.join(others)}", others[1])
        first = len(next(iter(lists.values())))
        for key, values in lists.items():
            if self.rungs and (len(values) != 2 or any(isinstance(value, Mapping) for value in values)):
                raise kit.InputError("beside `rungs`, give just the two ends, each as one value", key)
            if not 2 <= len(values) <= MOST_RUNGS or len(values) != first:
                raise kit.InputError(f"give from 2 to {MOST_RUNGS} values, and as many in every list", key)

    @property
    def _lists(self) -> dict[str, Sequence[Any]]:
        return {key: getattr(self, key) for key in LADDERS if getattr(self, key)}

    def _values(self, key: str, reduced: bool) -> Sequence[Any]:
        given, factor = getattr(self, key), LADDERS[key][1].present(reduced)[0]
        if not self.rungs or given[0] == given[1]:
            return list(given[:1] * self.rungs if self.rungs else given)
        spaced = np.geomspace if key in ("temperatures", "fugacities") else np.linspace
        shown = factor * spaced(given[0], given[1], self.rungs)
        # The values name the results, so they get no more digits than their spacing needs.
        places = np.ceil(-np.log10(np.abs(np.diff(shown)) / 20.0)).astype(int).tolist()
        return [given[0], *(x / factor for x in map(round, shown[1:-1].tolist(), places)), given[1]]

    def _rungs(self, reduced: bool) -> list[Rung]:
        rungs = []
        for values in zip(*(self._values(key, reduced) for key in self._lists), strict=True):
            keys, words = dict[str, object](), list[str]()
            for (key, dimension), value in zip(map(LADDERS.__getitem__, self._lists), values, strict=True):
                (factor, unit), table = dimension.present(reduced), value if isinstance(value, Mapping) else {"": value}
                written = {name: dimension.write(one, reduced) for name, one in table.items()}
                keys[key] = written.get("", written)
                words += [f"{name} {one * factor:.6g} {unit * (not reduced)}".strip() for name, one in table.items()]
            place = next(iter(values[0].values()), 0.0) if isinstance(values[0], Mapping) else values[0]
            rungs.append(Rung(", ".join(words), keys, place))
        if len({rung.label for rung in rungs}) < len(rungs):
            raise kit.InputError("two rungs are the same: remove one", next(iter(self._lists)))
        return rungs

    def _tables(self, study: kit.Study, rung: Rung) -> Tables:
        tables = study.tables
        for key, example in (("ensemble", "an [ensemble] table"), ("stage", "[[stage]] tables")):
            if not tables.get(key):
                raise kit.InputError(f"every rung is an ordinary run: add {example} to the file", "kind")
        if any("ensemble" in stage for stage in tables["stage"]):
            raise kit.InputError(
                "a stage with an ensemble of its own would ignore the rungs: remove that table", "kind"
            )
        replaced = RESERVOIR_KEYS if rung.keys.keys() & RESERVOIR_KEYS else ()
        tables["ensemble"] = {key: value for key, value in tables["ensemble"].items() if key not in replaced} | dict(
            rung.keys
        )
        return tables

    def _require_known_weights(self, setups: Sequence[kit.Setup]) -> None:
        for setup in setups:
            ensemble = setup.ensemble
            assert ensemble is not None
            if type(ensemble).weight not in KNOWN_WEIGHTS:
                raise kit.InputError(
                    f"a swap does not know the weights of {ensemble.kind}: use nvt, npt, gibbs or grand_canonical",
                    "kind",
                )
            if ensemble.open_species(setup) != setups[0].ensemble.open_species(setups[0]):  # type: ignore[union-attr]
                raise kit.InputError("every rung's reservoir must hold the same species", list(self._lists)[-1])
            grown = ensemble.open_species(setup).intersection(setup.flexible)
            if grown and self.temperatures and isinstance(ensemble, GrandCanonical):
                raise kit.InputError(
                    "the activity of a flexible molecule is measured against its ideal gas, which has no common "
                    "measure at two temperatures: vary the activity alone",
                    "temperatures",
                )

    def check(self, study: kit.Study) -> None:
        setups = []
        for rung in self._rungs(study.setup.reduced):
            try:
                setups.append(study.first_setup(self._tables(study, rung)))
            except kit.InputError as error:
                for key in (key for key in self._lists if error.key == f"ensemble.{LADDERS[key][0]}"):
                    raise kit.InputError(f"the ensemble cannot take these: {error.message}", key) from None
                raise
        self._require_known_weights(setups)

    def run(self, study: kit.Study) -> None:
        rungs = self._rungs(study.setup.reduced)
        groups = {
            f"ladder_{number}": {
                rung.label + f", ladder {number}" * (number > 1): self._tables(study, rung) for rung in rungs
            }
            for number in range(1, self.ladders + 1)
        }
        if ladders := list(study.run_in_step(groups, meet, self.swap_every).values()):
            is_mixed = report_swaps(study.findings, rungs, ladders)
            report_averages(study.findings, LADDERS[next(iter(self._lists))], rungs, ladders, is_mixed)
            notes = ladders[0].notes
            study.notes = {
                "trace": notes.get("trace", []),
                "cycles_per_point": self.swap_every * notes.get("trace_every", 1),
            }

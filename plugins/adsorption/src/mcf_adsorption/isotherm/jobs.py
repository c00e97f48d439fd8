"""The runs that one framework needs, as the tables of run files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from mcf import kit
from mcf_adsorption.estimators.henry import HELIUM
from mcf_adsorption.host.library import HOSTS
from mcf_adsorption.models.force_fields import UFF, Dreiding
from mcf_adsorption.models.gases import gas_called

HELIUM_TEMPERATURE = 298.0
VOID, HENRY = "void fraction", "zero loading"
MOST_CYCLES, MOST_PROBING_CYCLES = 400_000, 100_000
"""For each chain. One hopeless point then cannot hold up the rest for ever."""
PLAN = {"choose_moves": False, "least_cycles": 1000}
"""A cycle of aimed exchanges achieves far more than one of small steps."""
EWALD_ACCURACY = 1e-5
"""Its error is then still well under that of the grids."""
ENDINGS = (".cif", ".cif.gz")

Tables = dict[str, Any]


class Host(NamedTuple):
    """One framework."""

    label: str
    key: str
    """The key of the box that names it."""
    written: str
    is_screened: bool = False

    def job(self, what: str) -> str:
        """The name of one of its runs."""
        return f"{self.label} {what}" if self.is_screened else what


def frameworks_in(folder: Path, written: str) -> list[Host]:
    """What the key `framework` names."""
    try:
        path = folder / Path(written).expanduser()
        is_file, listed = path.is_file(), [own.name for own in path.iterdir()] if path.is_dir() else None
    except (OSError, ValueError, RuntimeError):
        raise kit.InputError(f"cannot read {written!r:.80}; check the path", "framework") from None
    if is_file:
        return [Host(path.name, "path", written)]
    if written in HOSTS:
        return [Host(written, "name", written)]
    if listed is None:
        raise kit.InputError(
            f"there is no file or folder {written!r:.80}. Built in are {', '.join(HOSTS)}", "framework"
        )
    names = sorted(name for name in listed if name.lower().endswith(ENDINGS) and name[0] != ".")
    if not names:
        raise kit.InputError(f"the folder {written} holds no file that ends in .cif", "framework")
    return [Host(name, "path", (Path(written) / name).as_posix(), True) for name in names]


@attrs.frozen(kw_only=True)
class Conditions:
    """The gas, in internal units."""

    shares: Mapping[str, float]
    """Mole fractions by species."""
    temperature: float
    points: tuple[float, ...]
    by_fugacity: bool
    error: float
    """In per cent."""

    @property
    def suffixes(self) -> dict[str, str]:
        """What the results of each species end in."""
        return {name: f"_{name}" * (len(self.shares) > 1) for name in self.shares}

    @property
    def axis(self) -> str:
        """What the points are."""
        return "fugacity" if self.by_fugacity else "pressure"

    def label(self, point: float) -> str:
        """As in 0.1 bar."""
        return f"{point * kit.units.PRESSURE.factor:.7g} bar"


@attrs.frozen(kw_only=True)
class Jobs:
    """Makes them."""

    conditions: Conditions
    base: Tables
    """The model and its species."""
    helium_base: Tables
    helium: str | None
    """The species that measures the void fraction."""
    further: Mapping[str, Mapping[str, object]]
    force_field: str
    gas_models: Mapping[str, str]
    """By species, for the record."""

    @classmethod
    def of(
        cls,
        study: kit.Study,
        force_field: str | None,
        conditions: Conditions,
        further: Mapping[str, Mapping[str, object]],
    ) -> "Jobs":
        """For the file's tables. The conditions may call a gas by its name in the library."""
        base = study.tables
        if bool(force_field) == bool(study.interactions):
            raise kit.InputError(
                'give either force_field = "uff" or "dreiding", or a [model] or [[energy]]', "force_field"
            )
        own = [table["name"] for table in base.get("species", ())]
        generic = [key for key, table in study.interactions.items() if isinstance(table, UFF | Dreiding)]
        if force_field:
            base["model"] = {"kind": force_field, "accuracy": EWALD_ACCURACY}
        elif generic and generic != ["model"]:
            raise kit.InputError("an isotherm takes uff or dreiding as its [model]: move that table", "force_field")
        names, sources, helium_base = {name: name for name in conditions.shares}, {}, base
        if force_field or generic:
            model = study.interactions.get("model")
            listed = list(model.gases) if isinstance(model, UFF | Dreiding) else []
            own += [gas_called(name, "gas").species.name for name in listed]
            for name in names:
                if name not in own or name in listed:
                    gas = gas_called(name, "gas")
                    names[name], sources[gas.species.name] = gas.species.name, gas.source
                    listed += [name] * (name not in listed)
            own += names.values()
            is_plain = bool(force_field) and "species" not in base
            added = ["He"] * (not any(name.lower() in HELIUM for name in own) and "void_fraction" not in further["box"])
            # Parameters of the user's own may name any species, so then every run has them all.
            base["model"]["gases"] = listed if is_plain else listed + added
            helium_base = base | {"model": base["model"] | {"gases": added}} if is_plain and added else base
            own += added
        else:
            own = [one.name for one in study.setup.species]
            for name in (name for name in names if name not in own):
                raise kit.InputError(f"the file has no species {name!r}. {kit.suggestion(name, own)}", "gas")
        helium = next((name for name in own if name.lower() in HELIUM), None)
        return cls(
            conditions=attrs.evolve(
                conditions, shares={names[name]: share for name, share in conditions.shares.items()}
            ),
            base=base,
            helium_base=helium_base,
            helium=None if "void_fraction" in further["box"] else helium,
            further=further,
            force_field=force_field or ", ".join(table.kind for table in study.interactions.values()),
            gas_models={name: sources.get(name, "as in the run file") for name in names.values()},
        )

    def _run(self, host: Host, base: Tables, ensemble: Tables, converge: Tables, *estimators: Tables) -> Tables:
        box = {"kind": "framework", host.key: host.written, **self.further["box"]}
        unmapped = [{"kind": "gas_map", "bins": 0}] * host.is_screened
        return base | {"box": [box], "ensemble": ensemble, "estimator": [*estimators, *unmapped], "converge": converge}

    def _probing(self, host: Host, base: Tables, species: list[str], temperature: float, errors: Tables) -> Tables:
        given = {key: value for key, value in self.further["converge"].items() if key != "errors"}
        converge = {"errors": errors, **PLAN, "max_cycles": MOST_PROBING_CYCLES} | given
        ensemble = {"kind": "nvt", "temperature": kit.units.TEMPERATURE.write(temperature, False)}
        tables = self._run(host, base, ensemble, converge, {"kind": "henry", "species": species})
        box = {key: value for key, value in tables["box"][0].items() if key not in ("molecules", "guests")}
        if base is not self.base and isinstance(box.get("block"), Mapping):
            box["block"] = {name: own for name, own in box["block"].items() if name in species}
        return tables | {"box": [box]}

    def _point(self, host: Host, point: float) -> Tables:
        own = self.conditions
        ensemble: Tables = {
            "kind": "grand_canonical",
            "temperature": kit.units.TEMPERATURE.write(own.temperature, False),
        }
        if own.by_fugacity:
            ensemble["fugacity"] = {
                name: kit.units.PRESSURE.write(point * share, False) for name, share in own.shares.items()
            }
        else:
            ensemble |= {"pressure": kit.units.PRESSURE.write(point, False), "composition": dict(own.shares)}
        errors = {f"loading{suffix}": f"{own.error:g} %" for suffix in own.suffixes.values()}
        converge = {"errors": errors, **PLAN, "max_cycles": MOST_CYCLES, **self.further["converge"]}
        return self._run(host, self.base, {**ensemble, **self.further["ensemble"]}, converge)

    def of_host(self, host: Host) -> dict[str, Tables]:
        """By name. The highest pressure takes longest, so it comes first."""
        own, has_cations = self.conditions, bool(self.further["box"].get("cations"))
        jobs = {host.job(own.label(point)): self._point(host, point) for point in reversed(own.points)}
        # Cations move slowly, so a host with any gets looser targets.
        henry, void = (own.error, own.error / 1000) if has_cations else (own.error / 3, own.error / 5000)
        errors = {f"widom_factor{suffix}": f"{henry:.2g} %" for suffix in own.suffixes.values()}
        jobs[host.job(HENRY)] = self._probing(host, self.base, list(own.shares), own.temperature, errors)
        if self.helium:
            errors = {"void_fraction": void}
            jobs[host.job(VOID)] = self._probing(host, self.helium_base, [self.helium], HELIUM_TEMPERATURE, errors)
        return jobs

    def mistake_for(self, study: kit.Study, host: Host) -> kit.InputError | None:
        """Why a framework's runs cannot be done, with the key that the user wrote."""
        jobs = list(self.of_host(host).values())
        try:
            for tables in [*jobs[:1], *jobs[max(1, len(self.conditions.points)) :]]:
                study.check(tables)
        except kit.InputError as error:
            key = error.key.replace("box[0].path", "framework").replace("box[0]", "box")
            if key.startswith(("framework", "box", "ensemble", "converge")):
                return kit.InputError(error.message, key)
            return error
        return None

"""The runs that one framework needs, as the tables of run files."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import attrs

from mcf import kit
from mcf_adsorption.host.library import HOSTS
from mcf_adsorption.isotherm.models import Models, Tables

HELIUM_TEMPERATURE = 298.0
VOID, HENRY = "void fraction", "zero loading"
MOST_CYCLES, MOST_PROBING_CYCLES = 400_000, 100_000
"""For each chain. One hopeless point then cannot hold up the rest for ever."""
PLAN = {"choose_moves": False, "least_cycles": 1000}
"""A cycle of aimed exchanges achieves far more than one of small steps."""
ENDINGS = (".cif", ".cif.gz")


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
    models: Models
    further: Mapping[str, Mapping[str, object]]
    """The user's keys for the box, the ensemble and [converge]."""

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
        return self._run(host, self.models.for_gases, {**ensemble, **self.further["ensemble"]}, converge)

    def of_host(self, host: Host) -> dict[str, Tables]:
        """By name. The highest pressure takes longest, so it comes first."""
        own, has_cations = self.conditions, bool(self.further["box"].get("cations"))
        jobs = {host.job(own.label(point)): self._point(host, point) for point in reversed(own.points)}
        # Cations move slowly, so a host with any gets looser targets.
        henry, void = (own.error, own.error / 1000) if has_cations else (own.error / 3, own.error / 5000)
        errors = {f"widom_factor{suffix}": f"{henry:.2g} %" for suffix in own.suffixes.values()}
        jobs[host.job(HENRY)] = self._probing(host, self.models.for_gases, list(own.shares), own.temperature, errors)
        if (helium := self.models.helium) and "void_fraction" not in self.further["box"]:
            jobs[host.job(VOID)] = self._probing(
                host, self.models.for_helium, [helium], HELIUM_TEMPERATURE, {"void_fraction": void}
            )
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

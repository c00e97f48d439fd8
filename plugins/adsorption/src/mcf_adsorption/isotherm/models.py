"""The model of a workflow's runs: the file's own, or a generic force field with the gases that it needs."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs

from mcf import kit
from mcf_adsorption.estimators.henry import HELIUM
from mcf_adsorption.models.force_fields import UFF, Dreiding
from mcf_adsorption.models.gases import gas_called

EWALD_ACCURACY = 1e-5
"""Its error is then still well under that of the grids."""

Tables = dict[str, Any]


@attrs.frozen(kw_only=True)
class Models:
    """The tables that every run starts from."""

    for_gases: Tables
    for_helium: Tables
    helium: str | None
    """The species that measures the void fraction."""
    species: Mapping[str, str]
    """By the name that the user gave a gas."""
    force_field: str
    sources: Mapping[str, str]
    """Of the species that come from the library."""


def _helium_in(names: Collection[str]) -> str | None:
    return next((name for name in names if name.lower() in HELIUM), None)


def _own(study: kit.Study, gases: Collection[str]) -> Models:
    names = [one.name for one in study.setup.species]
    for name in (name for name in gases if name not in names):
        raise kit.InputError(f"the file has no species {name!r}. {kit.suggestion(name, names)}", "gas")
    tables = study.tables
    return Models(
        for_gases=tables,
        for_helium=tables,
        helium=_helium_in(names),
        species={name: name for name in gases},
        force_field=", ".join(table.kind for table in study.interactions.values()),
        sources={},
    )


def _generic(tables: Tables, listed: Collection[str], gases: Collection[str], has_own_keys: bool) -> Models:
    """The library supplies each gas that the file does not define, and helium."""
    names = [table["name"] for table in tables.get("species", ())]
    names += [gas_called(name, "gas").species.name for name in listed]
    library = {name: gas_called(name, "gas") for name in gases if name not in names or name in listed}
    wanted = list(dict.fromkeys([*listed, *library]))
    helium = _helium_in([*names, *(gas.species.name for gas in library.values())])

    def with_gases(*chosen: str) -> Tables:
        return tables | {"model": tables["model"] | {"gases": list(chosen)}}

    for_gases = for_helium = with_gases(*wanted, *["He"] * (helium is None))
    # The user's own keys may name any species, so with those every run has them all.
    if helium is None and not has_own_keys:
        for_gases, for_helium = with_gases(*wanted), with_gases("He")
    return Models(
        for_gases=for_gases,
        for_helium=for_helium,
        helium=helium or "He",
        species={name: library[name].species.name if name in library else name for name in gases},
        force_field=tables["model"]["kind"],
        sources={gas.species.name: gas.source for gas in library.values()},
    )


def _own_in_generic_host(study: kit.Study, force_field: str, gases: Collection[str], names_species: bool) -> Models:
    """The force field supplies whatever types the file's model lacks. Helium gets a run with that force field alone."""
    own, host = _own(study, gases), {"kind": force_field, "accuracy": EWALD_ACCURACY}
    tables = own.for_gases | {"energy": [*own.for_gases.get("energy", ()), host]}
    own = attrs.evolve(own, for_gases=tables, for_helium=tables, force_field=f"{own.force_field}, {force_field}")
    if own.helium or names_species or "energy" in study.tables or getattr(study.interactions["model"], "types", None):
        return own
    alone = {key: table for key, table in study.tables.items() if key != "species"}
    return attrs.evolve(own, helium="He", for_helium=alone | {"model": host | {"gases": ["He"]}})


def models_for(study: kit.Study, force_field: str | None, gases: Collection[str], names_species: bool) -> Models:
    """With `names_species`, the keys of the box refer to species."""
    tables, model = study.tables, study.interactions.get("model")
    if force_field and model and not isinstance(model, UFF | Dreiding):
        return _own_in_generic_host(study, force_field, gases, names_species)
    if bool(force_field) == bool(study.interactions):
        raise kit.InputError('give either force_field = "uff" or "dreiding", or a [model] or [[energy]]', "force_field")
    if force_field:
        tables["model"] = {"kind": force_field, "accuracy": EWALD_ACCURACY}
        return _generic(tables, (), gases, names_species or "species" in tables)
    if isinstance(model, UFF | Dreiding):
        return _generic(tables, model.gases, gases, has_own_keys=True)
    return _own(study, gases)

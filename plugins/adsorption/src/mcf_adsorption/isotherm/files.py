"""Isotherms as CSV, and in the adsorption information format (Evans et al., Langmuir 37, 4222 (2021))."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence

import mcf
from mcf import kit
from mcf_adsorption.isotherm.analysis import Outcome, Quantities
from mcf_adsorption.isotherm.jobs import Conditions, Jobs

EXACT = ("fugacity", "gas_pressure", "host_density", "grid_error")


def _cells(quantities: Quantities, after: str = "") -> dict[str, object]:
    cells: dict[str, object] = {}
    for name, value in quantities.items():
        unit = f" ({value.unit})" if value.unit else ""
        cells[f"{name}{after}{unit}"] = f"{value.mean:.8g}"
        if not name.startswith(EXACT):
            cells[f"{name}{after} error{unit}"] = f"{value.error:.3g}"
    return cells


def _csv(rows: Sequence[Mapping[str, object]], last: str) -> str:
    header = [*dict.fromkeys(key for row in rows for key in row if key != last), last]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(kit.spreadsheet_text, header))
    writer.writerows([row.get(key, "") for key in header] for row in rows)
    return text.getvalue()


def isotherm_table(conditions: Conditions, outcomes: Iterable[Outcome]) -> str:
    """A row for each framework and pressure."""
    rows = [
        {
            "framework": kit.spreadsheet_text(outcome.host.label),
            "temperature (K)": f"{conditions.temperature:.8g}",
            f"{conditions.axis} (bar)": f"{point * kit.units.PRESSURE.factor:.8g}",
            **_cells(quantities),
            "converged": str(outcome.converged[point]).lower(),
        }
        for outcome in outcomes
        for point, quantities in outcome.points.items()
    ]
    return _csv(rows, "converged")


def screening_table(conditions: Conditions, outcomes: Iterable[Outcome]) -> str:
    """A row for each file, with the reason if it gave nothing."""
    suffixes, rows = dict.fromkeys(["", *conditions.suffixes.values()]), []
    main = {name + suffix for name in ("loading", "excess_loading", "isosteric_heat") for suffix in suffixes}
    for outcome in outcomes:
        row = {"framework": kit.spreadsheet_text(outcome.host.label), **_cells(outcome.limits)}
        for point, own in outcome.points.items():
            chosen = {name: value for name, value in own.items() if name in main or name.startswith("selectivity")}
            row |= _cells(chosen, f" at {conditions.label(point)}")
        rows.append(row | {"problem": outcome.problem})
    return _csv(rows, "problem")


def _quoted(text: str) -> str:
    """As one value of CIF, which is ASCII and has no escapes."""
    return "'" + re.sub(r"[^ -~]|'", "_", text) + "'"


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.+-]", "_", text).lstrip(".+-")[:40] or "unnamed"


def _number(value: mcf.Observable | None, of_error: bool = False) -> str:
    number = math.nan if value is None else value.error if of_error else value.mean
    return f"{number:.{3 if of_error else 8}g}" if math.isfinite(number) else "?"


def _aif(jobs: Jobs, outcome: Outcome, gas: str, excess: bool) -> str | None:
    conditions, suffix = jobs.conditions, jobs.conditions.suffixes[gas]
    rows = []
    for point, own in outcome.points.items():
        if (amount := own.get(f"{'excess_' * excess}loading{suffix}")) is not None:
            heat, pressure = own.get(f"isosteric_heat{suffix}"), _number(own.get(f"gas_pressure{suffix}"))
            if not conditions.by_fugacity:
                pressure = f"{point * conditions.shares[gas] * kit.units.PRESSURE.factor:.8g}"
            values = (
                _number(own[f"fugacity{suffix}"]),
                _number(amount),
                _number(amount, True),
                _number(heat),
                _number(heat, True),
            )
            rows.append(" ".join([pressure, *values]))
    if not rows:
        return None
    header = {
        "_exptl_method": "simulation",
        "_exptl_adsorptive": _quoted(gas),
        "_exptl_temperature": f"{conditions.temperature:.8g}",
        "_exptl_isotherm_type": "excess" if excess else "absolute",
        "_adsnt_material_id": _quoted(re.sub(r"\.cif(\.gz)?$", "", outcome.host.label, flags=re.IGNORECASE)),
        "_simltn_code": _quoted(f"mcf {mcf.__version__}"),
        "_simltn_forcefield_adsorptive": _quoted(jobs.models.sources.get(gas, "as in the run file")),
        "_simltn_forcefield_adsorbent": _quoted(jobs.models.force_field),
        "_units_temperature": "K",
        "_units_pressure": "bar",
        "_units_fugacity": "bar",
        "_units_loading": "mol/kg",
        "_units_qst": "kJ/mol",
    }
    mixture = ", ".join(f"{_plain(name)} {share:g}" for name, share in conditions.shares.items())
    lines = [f"data_{_plain(gas)}_{_plain(outcome.host.label)}", "# Each uncertainty is one standard error."]
    lines += [f"# The pressures are partial ones, in a mixture of {mixture}."] * bool(suffix)
    lines += [f"{tag} {value}" for tag, value in header.items()]
    columns = "pressure", "fugacity", "amount", "amount_uncertainty", "qst", "qst_uncertainty"
    return "\n".join([*lines, "", "loop_", *(f"_adsorp_{column}" for column in columns), *rows, ""])


def aif_files(jobs: Jobs, outcomes: Iterable[Outcome]) -> dict[str, str]:
    """By name: one for each framework and gas, and another for its excess."""
    files: dict[str, str] = {}
    taken: set[str] = set()
    for outcome, (gas, suffix), excess in itertools.product(outcomes, jobs.conditions.suffixes.items(), (False, True)):
        if text := _aif(jobs, outcome, gas, excess):
            stem = _plain(outcome.host.label.rpartition(".")[0]) if outcome.host.is_screened else "isotherm"
            stem += f"_{_plain(gas)}" * bool(suffix) + "_excess" * excess
            names = (f"{stem}{f'_{number}' * (number > 1)}.aif" for number in itertools.count(1))
            name = next(name for name in names if name.lower() not in taken)
            files[name] = text
            taken.add(name.lower())
    return files

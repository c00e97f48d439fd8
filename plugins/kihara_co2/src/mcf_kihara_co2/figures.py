"""The P-V curve beside experiment, and the crystal along [111]."""

from mcf import kit

# In GPa and cm^3/mol. Kobashi's own experimental points are not tabulated.
EXPERIMENT = {
    "200 K, from the lattice constant": (1e-4, 28.24),
    "200 K, Jäger and Span's equation of state": (0.5, 26.02),
    "293 K, Downs and Somayazulu": (1.0, 24.97),
}


def draw(report: kit.Report) -> None:
    """For a run, or a sweep, of the model."""
    runs = [run for run in report.runs.values() if run.input.get("model", {}).get("kind") == "kihara_co2"]
    swept = [
        run for run in runs if "ensemble.pressure" in run.coordinates and "molar_volume" in run.boxes[0].observables
    ]
    if swept:
        runs = sorted(swept, key=lambda run: run.coordinates["ensemble.pressure"][0])
        caption = "The P-V curve. The model's U0 and rho0 were fitted to Kobashi's figures, at 1 bar and 10 GPa."
        axes = report.figure("pv_curve", caption).subplots()
        pressures = [1e-4 * run.coordinates["ensemble.pressure"][0] for run in runs]
        volumes = [run["molar_volume"] for run in runs]
        axes.errorbar(pressures, [v.mean for v in volumes], [v.error for v in volumes], fmt="o-", ms=3, label="mcf")
        for (source, point), marker in zip(EXPERIMENT.items(), "s^v", strict=True):
            axes.plot(*point, marker, color="k", mfc="none", label=source)
        axes.set(xlabel="pressure (GPa)", ylabel="molar volume (cm^3/mol)")
        axes.legend(fontsize="small")
    shown = runs[:1] + runs[1:][-1:] if swept else runs[:1]
    for number, run in enumerate(shown):
        if run.input["box"][0]["kind"] == "pa3" and (atoms := report.final_atoms(run)):
            where = f" at {run.parameters['ensemble.pressure']}" if swept else ""
            axes = report.figure(f"along_111_{number}", f"The crystal along [111]{where}.", (4.2, 4.2)).subplots()
            report.draw_atoms(axes, atoms.positions, atoms.symbols, atoms.cell, (1, 1, 1))

"""The decay of the crystal's order, and the box before and after."""

from mcf import kit

MOST_CURVES = 12


def draw(report: kit.Report) -> None:
    """For every melting stage of a run, or of the points of a sweep."""
    melts = [
        (label, stage.notes)
        for label, run in report.runs.items()
        for stage in run.stages
        if stage.kind == "nonmarkov_melt"
    ]
    if not melts:
        return
    axes = report.figure("melting", "The Bragg intensity after each block of repeated random numbers.").subplots()
    for label, notes in melts[:MOST_CURVES]:
        axes.plot(notes["cycles"], notes["intensities"], "o-", ms=3, label=label)
    axes.set(xlabel="cycle", ylabel="Bragg intensity", ylim=(0.0, 1.02))
    if report.results.kind != "run":
        axes.legend(fontsize="small")
    elif (notes := melts[0][1])["before"]:
        figure = report.figure("before_and_after", "The box before and after the melting stage.", (7.0, 3.6))
        for panel, moment in zip(figure.subplots(1, 2), ("before", "after"), strict=True):
            picture = notes[moment]
            report.draw_atoms(panel, picture["positions"], picture["symbols"], picture["cell"], (0, 0, 1))
            panel.set_title(moment)

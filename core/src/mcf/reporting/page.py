"""Write report.html: one file with no scripts and no links, whose figures are also saved beside it."""

import base64
import functools
import io
import re
import warnings
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import tomli_w

from mcf.compiled.failures import explain_exception
from mcf.discovery.registry import Registry
from mcf.ground.files import replacing
from mcf.inputs.sweep import as_text
from mcf.reporting import plots, tables
from mcf.reporting.report import Draft, Drawing, point_label
from mcf.results import Results, averages_of, doubt, with_error

REPORT_FILE = "report.html"
FIGURES_FOLDER = "figures"
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, which is smaller, quicker and searchable
    "svg.hashsalt": "mcf",
    "text.usetex": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "legend.fontsize": 7.5,
    "legend.edgecolor": "none",
}


class Picture(NamedTuple):
    """A saved figure."""

    file: str
    caption: str
    data: str
    """The SVG in base 64. As an image it can run no script."""
    wide: bool


class _Gallery:
    """Draws and saves figures. Whatever goes wrong with one costs only that one."""

    def __init__(self, results: Results, registry: Registry) -> None:
        assert results.folder is not None
        self.report, self._folder = Draft(results, registry.headlines), results.folder / FIGURES_FOLDER
        self.sections: dict[str, list[Picture]] = {}
        self.leading: dict[str, Picture] = {}
        """The figures that stand beside a table, by name."""
        self.problems: list[str] = []
        self.names: set[str] = set()
        self._files: set[str] = set()

    def add(self, section: str, culprit: str, draw: Callable[[], None]) -> None:
        try:
            draw()
        except Exception as error:
            self.problems.append(f"The report lacks {culprit}: {explain_exception(error)}")
            self.report.drawings.clear()  # half a figure could mislead
        drawings, self.report.drawings = self.report.drawings, []
        for drawing in drawings:
            try:
                picture = self._save(drawing)
            except Exception as error:
                self.problems.append(f"The report lacks the figure {drawing.name}: {type(error).__name__}: {error}")
            else:
                if any(table.figure == drawing.name for table in self.report.results.tables):
                    self.leading[drawing.name] = picture
                else:
                    self.sections.setdefault(section, []).append(picture)
                self.names |= {drawing.name, *drawing.curves}

    def _save(self, drawing: Drawing) -> Picture:
        stem = file = re.sub(r"[^A-Za-z0-9.-]+", "_", drawing.name).strip("._-")[:80] or "figure"
        while file.lower() in self._files:
            file = f"{stem}_{len(self._files)}" if file == stem else f"{file}_"
        self._files.add(file.lower())
        content = io.BytesIO()
        drawing.figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
        self._folder.mkdir(exist_ok=True)
        (self._folder / f"{file}.svg").write_bytes(content.getvalue())
        data = base64.b64encode(content.getvalue()).decode()
        return Picture(f"{FIGURES_FOLDER}/{file}.svg", drawing.caption, data, drawing.figure.get_figwidth() > 7)


def _draw(gallery: _Gallery, registry: Registry) -> None:
    import matplotlib

    report = gallery.report
    # Warnings are of missing glyphs, which the browser has, and of empty or infinite data.
    with matplotlib.rc_context(STYLE), warnings.catch_warnings(action="ignore"):
        for plugin in registry.versions:
            draw = functools.partial(registry.draw_figures, plugin, report)
            gallery.add("Analysis", f"the figures of the plugin {plugin}", draw)
        replaced = set(gallery.names)
        for section, source in (
            ("Analysis", plots.own_curves),
            ("Across the sweep", plots.against_swept_key),
            ("Traces", plots.traces),
            ("Structure and other curves", plots.run_curves),
            ("Final configuration", plots.configurations),
        ):
            for name, plot in source(report):
                if name not in replaced:
                    gallery.add(section, f"the figure {name}", plot)


@functools.cache
def _template() -> Any:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals |= {"with_error": with_error, "as_text": as_text, "tables": tables, "point_label": point_label}
    environment.globals |= {"averages_of": averages_of, "doubt": doubt}
    return environment.from_string(resources.files("mcf.reporting").joinpath("page.html").read_text(encoding="utf-8"))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(entry) for key, entry in value.items() if entry is not None}
    return [_without_none(entry) for entry in value if entry is not None] if isinstance(value, list) else value


def write_report(results: Results, registry: Registry) -> list[str]:
    """Write the page and the figures in the results' folder, and return what had to be left out."""
    assert results.folder is not None
    gallery = _Gallery(results, registry)
    gallery.add("", "some figures", functools.partial(_draw, gallery, registry))
    if absent := [name for name in results.versions if name.endswith(".py") and name not in registry.versions]:
        gallery.problems.append(
            f"`mcf report` runs no plugin files, so any figures of {', '.join(absent)} are missing: "
            "`mcf run --resume` draws them."
        )
    name = None if "name" in results.input.get("sweep", {}) else results.input.get("name")
    page = _template().render(
        results=results,
        title=name or results.folder.resolve().name,
        runs=gallery.report.runs,
        headlines=registry.headlines,
        sections=gallery.sections,
        leading=gallery.leading,
        problems=gallery.problems,
        run_file=tomli_w.dumps(_without_none(results.input)),
    )
    with replacing(results.folder / REPORT_FILE) as file:
        file.write(page.encode(errors="replace"))
    return gallery.problems

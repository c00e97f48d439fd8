"""Draw layers.svg from the engine's imports. Run this file after moving code between layers."""

import configparser
from pathlib import Path

import grimp

PICTURE = Path(__file__).with_name("layers.svg")
WIDTH, ROW, BOX_WIDTH, BOX_HEIGHT, GAP = 640, 58, 200, 38, 12
JOBS = {
    "cli": "the command",
    "kit": "all that plugins import",
    "api": "mcf.run and its kin",
    "launching": "one run, or many",
    "studies": "sweeps, workflows, chains",
    "workers": "processes and clusters",
    "converging": "when chains may stop",
    "reporting": "report.html",
    "running": "stages, meters, checkpoints",
    "inputs": "from run file to settings",
    "discovery": "finding and naming plugins",
    "hookspec": "the hooks",
    "contracts": "kinds, parts and protocols",
    "statistics": "error bars",
    "compiled": "the sampler and its cache",
    "results": "what runs give",
    "ground": "errors, units, files",
}


def rows() -> list[list[str]]:
    """The layers that import-linter holds, from the top."""
    config = configparser.ConfigParser()
    config.read(PICTURE.parents[1] / ".importlinter")
    lines = config["importlinter:contract:engine_layers"]["layers"].strip().splitlines()
    return [line.replace("|", " ").split() for line in lines]


def arrows() -> list[tuple[str, str]]:
    """Each import between layers, types included, that no path through a third layer implies."""
    graph, names = grimp.build_graph("mcf", cache_dir=None), [name for row in rows() for name in row]

    def imports(a: str, b: str) -> bool:
        return a != b and graph.direct_import_exists(importer=f"mcf.{a}", imported=f"mcf.{b}", as_packages=True)

    direct = {a: {b for b in names if imports(a, b)} for a in names}
    below: dict[str, set[str]] = {}
    for name in reversed(names):
        below[name] = direct[name].union(*(below[lower] for lower in direct[name]))
    return [(a, b) for a in names for b in sorted(direct[a]) if not any(b in below[other] for other in direct[a])]


def picture() -> str:
    """As SVG."""
    places = {
        name: (WIDTH / 2 + (place - (len(row) - 1) / 2) * (BOX_WIDTH + GAP), GAP + level * ROW)
        for level, row in enumerate(rows())
        for place, name in enumerate(row)
    }
    height = len(rows()) * ROW + GAP / 2
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height:g}" font-family="sans-serif" '
        'text-anchor="middle">',
        '<marker id="tip" viewBox="0 0 6 6" refX="6" refY="3" markerWidth="6" markerHeight="6" orient="auto">'
        '<path d="M0 0L6 3L0 6z" fill="#555"/></marker>',
        f'<rect width="{WIDTH}" height="{height:g}" fill="white"/>',
    ]
    for (x, y), (to_x, to_y) in ((places[a], places[b]) for a, b in arrows()):
        lean = 0.25 * (to_x - x)
        path = f"M{x + lean:g} {y + BOX_HEIGHT}L{to_x - lean:g} {to_y}"
        if to_y - y > ROW:  # around the rows between
            path = f"M{x + BOX_WIDTH / 4:g} {y + BOX_HEIGHT}V{to_y + BOX_HEIGHT / 2:g}H{to_x + BOX_WIDTH / 2:g}"
        lines.append(f'<path d="{path}" fill="none" stroke="#555" marker-end="url(#tip)"/>')
    for name, (x, y) in places.items():
        colour = "#ffe9c2" if name in ("kit", "hookspec", "contracts") else "#e3edf8"
        left = x - BOX_WIDTH / 2
        lines += [
            f'<rect x="{left:g}" y="{y}" width="{BOX_WIDTH}" height="{BOX_HEIGHT}" rx="5" fill="{colour}"/>',
            f'<text x="{x:g}" y="{y + 16}" font-size="14" font-weight="bold">{name}</text>',
            f'<text x="{x:g}" y="{y + 31}" font-size="12">{JOBS[name]}</text>',
        ]
    return "\n".join([*lines, "</svg>", ""])


if __name__ == "__main__":
    PICTURE.write_text(picture(), encoding="utf-8")

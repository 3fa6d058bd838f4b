"""`report.html`: a solution as one page that needs no other file and no network."""

import json
from base64 import b64encode
from collections.abc import Mapping
from importlib.resources import files

from lowthrust_cmp.extras import install_command, is_installed, required
from lowthrust_cmp.markup import card, escaped, pairs_html, paragraph
from lowthrust_cmp.output import summary
from lowthrust_cmp.output.checks_table import check_rows
from lowthrust_cmp.output.tables import Rows, html_table
from lowthrust_cmp.output.timeline import timeline
from lowthrust_cmp.problem.table import flat_keys
from lowthrust_cmp.results.solution import Solution
from lowthrust_cmp.version import __version__

# By this, a report of ours is told from someone else's file.
MARK = '<meta name="generator" content="lowthrust">'
# The browser is to fetch nothing. Plotly compiles its WebGL code with eval.
_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; "
    "script-src 'unsafe-inline' 'unsafe-eval'"
)
# Only buttons that work offline.
_PLOTLY_CONFIG = {
    "displaylogo": False,
    "responsive": True,
    "scrollZoom": False,
    "modeBarButtons": [["zoom3d", "pan3d", "tableRotation", "resetCameraDefault3d", "toImage"]],
}


def report_html(solution: Solution, pictures: Mapping[str, bytes]) -> str:
    """The page, with these PNG files in it."""
    name, status = escaped(solution.problem.name), solution.status
    sections = {"Summary": _summary(solution)}
    if solution.arrival is not None:
        sections["Trajectory"] = _view_3d(solution)
        sections |= {title: _scrolling(rows) for title, rows in _tables(solution).items() if rows}
        sections["Plots"] = "".join(_image(*each) for each in pictures.items())
    sections["Problem"] = pairs_html(flat_keys(solution.problem, is_whole=True))
    style = files(__package__).joinpath("report.css").read_text("utf-8")
    body = "\n".join(
        f"<section><h2>{title}</h2>{html}</section>" for title, html in sections.items()
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
{MARK}
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{name}: {status}</title>
<style>{style}</style>
</head>
<body>
<h1>{name} <span class="status {status}">{status}</span></h1>
{body}
<footer>Written by lowthrust {__version__}. The status comes from flying the control again.</footer>
</body>
</html>
"""


def solution_html(solution: Solution) -> str:
    """The summary alone, for a notebook."""
    return card(f"{solution.problem.name}: {solution.status}", [_summary(solution)])


def _summary(solution: Solution) -> str:
    return "".join(map(paragraph, summary.verdict(solution))) + pairs_html(
        summary.figures(solution)
    )


def _tables(solution: Solution) -> dict[str, Rows]:
    return {
        "Timeline": timeline(solution),
        "Burns": summary.burns(solution) if summary.has_burns(solution) else [],
        "Thruster settings": summary.settings(solution),
        "Checks": check_rows(solution),
        "What a little more would save": [
            {"one_more": thing, "saves": f"{gain} {unit}"}
            for gain, unit, thing in summary.gains(solution)
        ],
        "Other optima that were found": summary.alternatives(solution),
    }


def _scrolling(rows: Rows) -> str:
    return f'<div class="rows">{html_table(rows)}</div>'


def _image(name: str, png: bytes) -> str:
    words = f"Plot: {name.removesuffix('.png')}"
    return f'<img alt="{escaped(words)}" src="data:image/png;base64,{b64encode(png).decode()}">'


def _view_3d(solution: Solution) -> str:
    if not is_installed("plotly"):
        return paragraph(
            f"For a view that turns in 3D, save it again after: {install_command('plotly')}"
        )
    from lowthrust_cmp.output.orbit_3d import figure_3d

    library = required("plotly.offline", "the 3D view").get_plotlyjs()
    figure = figure_3d(solution) | {"config": _PLOTLY_CONFIG}
    # With no "<" in it, no name can end the script.
    data = json.dumps(figure, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'<div id="view"></div><script>{library}</script>'
        f'<script>Plotly.newPlot("view", {data});</script>'
    )

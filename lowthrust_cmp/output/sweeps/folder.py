"""A sweep's folder: `results.csv`, `targets.csv`, `sweep.json` and the plots."""

import json
import os
from pathlib import Path
from typing import Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.markup import card, paragraph
from lowthrust_cmp.output.files import require_writable, write_files
from lowthrust_cmp.output.sweeps.digest import Digest
from lowthrust_cmp.output.tables import csv_lines, html_table, terminal_table
from lowthrust_cmp.runner.database import DATABASE_FILE
from lowthrust_cmp.studies.sweep import SweepResult
from lowthrust_cmp.studies.sweep_columns import columns
from lowthrust_cmp.text import printable

FORMAT_VERSION = 1
SUMMARY_FILE = "sweep.json"
_TABLES = "results.csv", "targets.csv", SUMMARY_FILE
_SHOWN = (
    "status",
    "launch_mass_kg",
    "c3_km2_s2",
    "final_mass_kg",
    "delivered_mass_kg",
    "delta_v_km_s",
    "time_of_flight_days",
    "departure_epoch",
)
_SHOWN_TARGETS = 10


def check_sweep_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, or whose tables are not a sweep's.

    The database tells one sweep from another. Without it, tables there are someone else's.
    """
    require_writable(folder, _TABLES)
    for name in _TABLES:
        if os.path.lexists(folder / name) and not (folder / DATABASE_FILE).exists():
            raise InputError(f"{folder / name}: this is not of this sweep. Choose another folder.")


def save_sweep(result: SweepResult) -> None:
    """Write a sweep's tables, summary and plots into its folder."""
    from lowthrust_cmp.output.sweeps.plots import sweep_pictures

    digest, names = Digest(result), ["row", *columns(result.sweep)]
    files: dict[str, Any] = {
        f"{name}.png": each.png() for name, each in sweep_pictures(digest).items()
    }
    files["results.csv"] = map(str.encode, csv_lines(names, result.rows()))
    if digest.targets:
        ranked = ({"rank": rank} | row for rank, row in enumerate(digest.targets, 1))
        files["targets.csv"] = map(str.encode, csv_lines(["rank", *names], ranked))

    summary = sweep_summary(digest)
    write_files(
        result.folder, files | {SUMMARY_FILE: json.dumps(summary, allow_nan=False).encode()}
    )


def sweep_summary(digest: Digest) -> dict[str, Any]:
    """The content of `sweep.json`."""
    result = digest.result
    names = ["row", *columns(result.sweep)]

    def in_columns(row: dict[str, Any] | None) -> dict[str, Any] | None:
        return None if row is None else {name: row.get(name) for name in names}

    return {
        "format_version": FORMAT_VERSION,
        "name": result.sweep.problem.name,
        "ephemeris": result.sweep.problem.ephemeris,
        "cases": result.cases,
        "counts": digest.counts,
        "best": in_columns(digest.best),
        "targets": [in_columns(row) for row in digest.targets[:_SHOWN_TARGETS]],
    }


def sweep_text(summary: dict[str, Any]) -> str:
    """That summary for a terminal: the counts, and the best rows."""
    lines = [printable(_counts(summary))]
    if rows := _best_rows(summary):
        lines += ["", "The best:", terminal_table(rows)]
    return "\n".join(lines)


def sweep_html(result: SweepResult) -> str:
    """The same for a notebook."""
    summary = sweep_summary(Digest(result))
    rows = _best_rows(summary)
    return card(_counts(summary), [paragraph("The best:"), html_table(rows)] if rows else [])


def _counts(summary: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in summary["counts"].items())
    if left := summary["cases"] - sum(summary["counts"].values()):
        counts += f", and {left:,} still to do. The same command resumes."
    return f"{summary['name']}: {summary['cases']:,} cases: {counts}"


def _best_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    rows = summary["targets"] or [summary["best"]]
    if rows[0] is None:
        return []
    swept = list(rows[0])[: list(rows[0]).index("status")]
    keys = dict.fromkeys(key for key in (*swept, *_SHOWN) if key in rows[0])
    return [{key: row[key] for key in keys} for row in rows]

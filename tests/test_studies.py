import json
from collections import Counter

import pytest

import lowthrust_cmp as lt
from lowthrust_cmp.output.tables import csv_table, markdown_table, terminal_table
from lowthrust_cmp.studies import convex, convex_cases, convex_grid


def test_warm_start_on_the_papers_problem(lowthrust, tmp_path):
    done = lowthrust("study", "warm-start", "--json", "--out", "out")
    study = json.loads(done.stdout)
    assert done.returncode == 0
    for table, start, most in ("to_direct", "states+costates", 3), ("to_indirect", "mapped", 4):
        rows = [row for row in study[table] if row["start"] == start]
        assert [row["method"] for row in rows] == ["hs", "lgr"]
        assert all(row["iterations"] <= most for row in rows)
        assert all(row["same_optimum"] for row in study[table])
    assert "![errors](errors.png)" in (tmp_path / "out/report.md").read_text("utf-8")
    assert lowthrust("study", "warm-start", "--json", "--out", "out").stdout == done.stdout
    assert lowthrust("study", "mesh", "--out", "out").returncode == 2


def test_the_factor_follows_the_law(tmp_path):
    study = lt.study_scaling(out=tmp_path)
    for row in study.tables["rows"]:
        assert row["measured_k"] == pytest.approx(row["predicted_k"], rel=0.02)
    # Isp g0 / Tmax, in years for 10 kg.
    known = {"consistent": 1, "no-prefactor": 3000 * 9.80665 / 2.3e-3 * 10 / 3.15576e7}
    rows = [row for row in study.tables["rows"] if row["convention"] in known]
    assert [row["measured_k"] / known[row["convention"]] for row in rows] == pytest.approx(
        [1] * 4, rel=0.005
    )
    orders = {row["rule"]: row["order"] for row in study.tables["orders"] if row["method"] == "hs"}
    assert orders["left nodes (Eq. 21)"] == pytest.approx(1, abs=0.2)
    assert orders["midpoints"] == pytest.approx(2, abs=0.2)


def test_a_users_problem_gets_no_published_values(mars):
    study = lt.study_scaling(mars)
    assert "energy cost" in study.findings[0]
    assert not any("paper_k" in row for row in study.tables["rows"])


def test_mesh_study(tmp_path):
    study = lt.study_mesh(out=tmp_path)
    assert [row["worst_miss_km"] < 1000 for row in study.tables["step_two"]] == [True, True]
    assert (tmp_path / "passes.png").exists()


def test_the_whole_grid_is_the_papers():
    counts = Counter((cell["target"], cell["scheme"]) for cell in convex_grid.whole_grid())
    assert counts.total() == 266_724
    assert (counts["earth-venus", "foh"], counts["earth-dionysus", "lgl"]) == (3168, 21708)


def test_a_sample_is_seeded_and_covers_each_factor_evenly():
    cells = convex_grid.sample(12, seed=3)
    assert cells == convex_grid.sample(12, seed=3) != convex_grid.sample(12, seed=4)
    assert set(Counter((cell["target"], cell["scheme"]) for cell in cells).values()) == {2}
    assert set(Counter((cell["target"], cell["nodes"]) for cell in cells).values()) == {4}


def test_the_default_preset_leaves_a_count_that_cannot_be_flown():
    cell = {"guess": "cubic", "guess_value": 2.5, "nodes": 100, "scheme": "foh"}
    row = convex_cases.run_case("run", "sel2-sg344", preset="default", **cell)
    assert (row["success"], row["first_try"], row["revolutions"]) == (True, False, 1)


def test_convex_study_on_one_cheap_cell_a_target(monkeypatch, tmp_path):
    cheap = {"nodes": 60, "scheme": "foh", "order": None, "guess": "cubic"}
    turns = 1.8, 3.3, 5.1
    cells = [
        c | cheap | {"guess_value": t} for c, t in zip(convex_grid.sample(1, 0), turns, strict=True)
    ]
    monkeypatch.setattr(convex, "sample", lambda *_: cells)
    summary = lt.study_convex(out=tmp_path).tables["summary"]
    assert [row["success_rate"] for row in summary if row["preset"] == "default"] == [1, 1, 1]
    assert summary[-1]["low"] == pytest.approx(1 / (1 + 1.96**2), rel=1e-3)
    assert (tmp_path / "profiles.png").exists()


def test_text_stays_text_in_every_table():
    rows = [{"name": "=1+1 [red]|\x1b[2J", "size": -1.5}]
    assert csv_table(rows).splitlines()[1] == "'=1+1 [red]|\\x1b[2J,-1.5"
    assert "[red]|\\x1b[2J" in terminal_table(rows)
    assert "\\[red\\]\\|" in markdown_table(rows)

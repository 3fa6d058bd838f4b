"""The warm-start and scaling studies, as published and our way."""

import json

import numpy as np
import pytest
from missions import to_mars

import lowthrust_cmp as lt
from lowthrust_cmp.output.studies.series import where
from lowthrust_cmp.runner.database import open_database
from lowthrust_cmp.studies import warm_start_cases
from lowthrust_cmp.studies.busi import bench_for, posed
from lowthrust_cmp.studies.warm_start_findings import reversals


def assert_published_rows_come_first(tables):
    for rows in tables.values():
        setups = [row["setup"] for row in rows]
        assert setups == sorted(setups, key=["published", "ours"].index)


def test_warm_start_on_the_papers_problem(lowthrust, tmp_path):
    done = lowthrust("study", "warm-start", "--json", "--out", "out")
    study = json.loads(done.stdout)
    assert done.returncode == 0
    for table, start, most in ("to_direct", "states+costates", 3), ("to_indirect", "mapped", 4):
        for setup in "published", "ours":
            rows = where(study[table], setup=setup, start=start)
            assert [row["method"] for row in rows] == ["hs", "lgr"]
        assert all(row["iterations"] <= most for row in rows)
        assert all(row["same_optimum"] for row in study[table])
    head = "format_version", "study", "settings", "findings"
    assert_published_rows_come_first({key: study[key] for key in study if key not in head})

    (radau,) = where(study["to_indirect"], setup="published", method="lgr", start="mapped")
    assert (radau["k"], radau["iterations"], radau["paper_iterations"]) == (4.1, 3, 3)
    for row in where(study["to_indirect"], setup="published", method="hs"):
        assert row["first_residual"] == pytest.approx(row["paper_first_residual"], rel=0.3)

    assert "![errors](errors.png)" in (tmp_path / "out/report.md").read_text("utf-8")
    assert lowthrust("study", "warm-start", "--json", "--out", "out").stdout == done.stdout
    assert lowthrust("study", "mesh", "--out", "out").returncode == 2


def test_a_users_problem_is_shot_as_published_with_its_own_factor(mars):
    problem = posed(mars)[0]
    case = {"method": "lgr", "start": "mapped", "left_node": False}
    row = warm_start_cases.run_case(problem, "published", "to_indirect", **case)
    assert row["k"] == pytest.approx(bench_for(problem).inverse_prefactor, rel=0.05)
    assert row["same_optimum"]


def test_the_dogleg_takes_no_step_from_the_answer_and_reports_a_dead_start():
    bench = bench_for(posed(None)[0])
    found = bench.shoot_by_dogleg(1.05 * bench.exact_costates(np.zeros(1))[0]).shot
    assert bench.is_optimum(found)
    assert bench.shoot_by_dogleg(found.unknowns).shot.iterations == 0
    # The multipliers of a direct solve that broke down cannot be flown.
    assert not bench.shoot_by_dogleg(np.full(7, np.nan)).shot.converged


@pytest.mark.parametrize(("count", "arrives", "told"), [(2, True, 1), (8, True, 0), (2, False, 0)])
def test_a_reversal_is_told_only_where_the_rows_show_it(count, arrives, told):
    shared = {"setup": "ours", "method": "lgr", "same_optimum": arrives}
    rows = [
        shared | {"start": "states", "iterations": 6, "paper_iterations": 11},
        shared | {"start": "states+costates", "iterations": count, "paper_iterations": 15},
    ]
    sentences = reversals({"to_direct": rows, "to_indirect": [], "radau_nodes": []})
    assert ["15 and 11, and we have 2 and 6" in text for text in sentences] == [True] * told


@pytest.mark.parametrize("name", ["warm-start", "scaling"])
def test_a_folder_from_before_the_setups_is_refused(name, tmp_path):
    with open_database(tmp_path, {"study": name, "problem": posed(None)[0]}):
        pass
    with pytest.raises(lt.InputError, match="another setup"):
        getattr(lt, f"study_{name.replace('-', '_')}")(out=tmp_path)


def test_the_factor_follows_the_law(tmp_path):
    study = lt.study_scaling(out=tmp_path)
    for row in study.tables["rows"]:
        assert row["measured_k"] == pytest.approx(row["predicted_k"], rel=0.02)
    # Isp g0 / Tmax, in years for 10 kg.
    known = {"consistent": 1, "no-prefactor": 3000 * 9.80665 / 2.3e-3 * 10 / 3.15576e7}
    rows = [row for row in where(study.tables["rows"], setup="ours") if row["convention"] in known]
    assert [row["measured_k"] / known[row["convention"]] for row in rows] == pytest.approx(
        [1] * 4, rel=0.005
    )
    theirs = where(study.tables["rows"], setup="published", convention="no-prefactor")
    assert [row["measured_k"] for row in theirs] == pytest.approx([4.1] * 2, rel=0.02)
    assert_published_rows_come_first(study.tables)
    orders = {row["rule"]: row["order"] for row in study.tables["orders"] if row["method"] == "hs"}
    assert orders["left nodes (Eq. 21)"] == pytest.approx(1, abs=0.2)
    assert orders["midpoints"] == pytest.approx(2, abs=0.2)


def test_a_users_problem_gets_no_published_values(mars):
    study = lt.study_scaling(mars)
    assert "energy cost" in study.findings[0]
    assert not any("paper_k" in row for row in study.tables["rows"])


def test_a_mission_that_is_not_of_the_papers_kind_keeps_its_own_cost(tmp_path):
    problem = to_mars(None, objective="time")
    rows = lt.study_scaling(problem).tables["rows"]
    assert [row["measured_k"] / row["predicted_k"] for row in rows] == pytest.approx([1] * 18, 2e-3)

    study = lt.study_warm_start(problem, out=tmp_path)
    assert all(row["same_optimum"] for row in study.tables["to_direct"])
    first, exact = where(study.tables["costates"], method="exact")[0], lt.solve(problem)
    found = [first[f"costate_{index}"] for index in range(7)]
    # The study shoots the direct solver's own posing, which is near the mission but not the same.
    assert found == pytest.approx(exact.trajectory.costates[0], rel=1e-4)
    assert (tmp_path / "costates.png").exists()
    with pytest.raises(lt.InputError, match="workers: "):
        lt.study_scaling(problem, workers=2)

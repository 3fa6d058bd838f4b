"""Table 5 and Fig. 4 of Hofmann and Topputo (2021): two ways to refine a mesh."""

from dataclasses import asdict
from itertools import product

from lowthrust_cmp.methods.convex import Convex, closed_loop_solver
from lowthrust_cmp.methods.leg.refine import Refinement
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.runner.row import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.search.steps import solve_once
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.study import OURS, PUBLISHED, Folder, Study, concluded
from lowthrust_cmp.transcriptions.convex.paper import CLOSED_LOOP

# It rises when the cases change their meaning, so that an older folder is not resumed.
_REVISION = 2
# Section 5.1: two segments of five points, and step 2's threshold.
_NODES, _ORDER, _TOLERANCE_KM = 10, 5, 1000
# Step 2 gains a point or two in a pass, so both steps together outlast the usual budget.
_MAX_PASSES = 60
_CAPTIONS = {
    "step_one": "After step 1, which lowers the violations (Table 5)",
    "step_two": f"After step 2, which brings each segment's miss below {_TOLERANCE_KM} km",
}


def study_mesh(
    *, out: Folder = None, workers: int | None = None, scheduler: str | None = None
) -> Study:
    """Refine two segments of five points on the transfer to 2000 SG344, by both methods."""
    runner, settings = Runner(out, workers, scheduler), {"study": "mesh", "revision": _REVISION}
    cases = [{"setup": each, "method": n} for each, n in product((PUBLISHED, OURS), (1, 2))]
    rows = runner.rows(Job(run_case, settings, {}, cases, len(cases)))
    tables: dict[str, list[Row]] = {"step_one": [], "step_two": [], "passes": []}
    for row in (dict(each) for each in rows if "error" not in each):
        names, passes = {key: row[key] for key in ("setup", "method")}, row.pop("passes")
        # The last pass ends step 1 too, if the budget ran out in it.
        first_step = sum(each["step"] == 1 for each in passes[:-1])
        theirs = {}
        if row["setup"] == PUBLISHED:
            keys = "paper_passes", "paper_nodes", "paper_worst_miss_km"
            theirs = dict(zip(keys, published.MESH_STEP_ONE[row["method"]], strict=True))
        tables["step_one"].append(names | _reached(passes[: first_step + 1]) | theirs)
        tables["step_two"].append(names | _reached(passes[first_step:]) | row)
        tables["passes"] += [names | {"pass": index} | each for index, each in enumerate(passes)]
    findings = (
        "The published setup has the paper's Table 2 and its cubic guess. The paper gives no "
        f"tolerance for method 2, so it takes Table 2's {CLOSED_LOOP.violation:g} for the "
        "constraints, in position and in velocity.",
        "Our setup has the default preset, in elements by angle, on the same first mesh. Its "
        "method 2 has the tolerance of step 2.",
    )
    study = Study(
        "mesh", "Mesh refinement to 2000 SG344", settings, findings, tables, dict(_CAPTIONS)
    )
    return concluded(study, rows, runner)


def run_case(setup: str, method: int) -> Row:
    """One refinement, with each of its passes."""
    is_published = setup == PUBLISHED
    solver = Convex("frpm-i", nodes=_NODES, order=_ORDER).solver()
    if is_published:
        solver = closed_loop_solver(_NODES, _ORDER)
    refinement = Refinement(
        method=method,
        tolerance_km=_TOLERANCE_KM,
        max_passes=_MAX_PASSES,
        step_one_tolerance=CLOSED_LOOP.violation if is_published else None,
    )
    solution = solve_once(load_problem("sel2-sg344"), solver, refinement=refinement)
    return {
        "status": solution.status,
        "final_mass_kg": solution.final_mass_kg,
        "seconds": solution.solve_seconds,
        "passes": [asdict(each) for each in solution.mesh_passes],
    }


def _reached(passes: list[Row]) -> Row:
    return {"passes": len(passes) - 1} | {
        key: passes[-1][key] for key in ("nodes", "worst_miss_km")
    }

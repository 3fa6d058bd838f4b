"""Table 5 and Fig. 4 of Hofmann and Topputo (2021): two ways to refine a mesh."""

from dataclasses import asdict

from lowthrust_cmp.hybrid.by_hand import solve_direct
from lowthrust_cmp.hybrid.convex_method import Convex
from lowthrust_cmp.hybrid.refine import Refinement
from lowthrust_cmp.problem.loading import load_problem
from lowthrust_cmp.runner.crew import Row
from lowthrust_cmp.runner.run import Job, Runner
from lowthrust_cmp.studies import published
from lowthrust_cmp.studies.study import Folder, Study, concluded

_TOLERANCE_KM = 1000
_CAPTIONS = {
    "step_one": "After step 1, which lowers the violations (Table 5)",
    "step_two": f"After step 2, which brings each segment's miss below {_TOLERANCE_KM} km",
}


def study_mesh(
    *, out: Folder = None, workers: int | None = None, scheduler: str | None = None
) -> Study:
    """Refine two segments of five points on the transfer to 2000 SG344, by both methods."""
    runner, settings = Runner(out, workers, scheduler), {"study": "mesh"}
    cases = [{"method": method} for method in (1, 2)]
    rows = runner.rows(Job(run_case, settings, {}, cases, len(cases)))
    tables: dict[str, list[Row]] = {"step_one": [], "step_two": [], "passes": []}
    for row in (dict(each) for each in rows if "error" not in each):
        method, passes = {"method": row["method"]}, row.pop("passes")
        first_step = sum(each["step"] == 1 for each in passes)
        names = "paper_passes", "paper_nodes", "paper_worst_miss_km"
        theirs = dict(zip(names, published.MESH_STEP_ONE[row["method"]], strict=True))
        tables["step_one"].append(method | _reached(passes[: first_step + 1]) | theirs)
        tables["step_two"].append(method | _reached(passes[first_step:]) | row)
        tables["passes"] += [method | {"pass": index} | each for index, each in enumerate(passes)]
    findings = [
        f"Method {row['method']} ends with {row['nodes']} nodes and a worst miss of "
        f"{row['worst_miss_km']:.0f} km. Its control is {row['status']}."
        for row in tables["step_two"]
    ]
    findings.append(
        "Why we differ from the paper: method 1 refines only where the loop leaves a violation, "
        "so its passes depend on the loop, and ours has the settings of the authors' later "
        "assessment. The paper gives no tolerance for method 2, so we use step 2's."
    )
    study = Study(
        "mesh", "Mesh refinement to 2000 SG344", settings, tuple(findings), tables, dict(_CAPTIONS)
    )
    return concluded(study, rows, runner)


def run_case(method: int) -> Row:
    solution = solve_direct(
        load_problem("sel2-sg344"),
        Convex("frpm-i", nodes=10, order=5, preset="paper"),
        refinement=Refinement(method=method, tolerance_km=_TOLERANCE_KM),
    )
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

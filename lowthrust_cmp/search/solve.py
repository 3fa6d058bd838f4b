"""`solve`: its arguments, checked."""

import math
from dataclasses import replace

from lowthrust_cmp.deadline import require_time_limit, time_limit
from lowthrust_cmp.errors import InputError, require_choice, require_count
from lowthrust_cmp.methods.method import Method
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.problem.scales import MAX_REVOLUTIONS
from lowthrust_cmp.problem.schema import Problem, require_problem
from lowthrust_cmp.results.report import report
from lowthrust_cmp.results.solution import Solution
from lowthrust_cmp.search.limits import search_within_limits
from lowthrust_cmp.search.request import Request
from lowthrust_cmp.stages import Stages


def solve(
    problem: Problem,
    *,
    direct: str | Method = "auto",
    nodes: int | None = None,
    revolutions: int | None = None,
    polish: bool = True,
    time_limit_s: float | None = None,
    search: str = "fast",
) -> Solution:
    """Find the best transfer with no guess, and fly it again to give it a status.

    `direct` names the method whose multipliers start the shooting, and `nodes` its first mesh.
    `revolutions` fixes the whole turns flown. Without `polish`, the answer is the direct one.
    The search stops early enough for its best attempt to be flown and saved in `time_limit_s`.
    A `search` that is "thorough" goes on from seeded random starts, on all cores.
    """
    require_problem(problem)
    require_choice("search", search, ("fast", "thorough"))
    if not isinstance(polish, bool):
        raise InputError(f"polish: got {polish!r}. Use True or False.")
    if revolutions is not None:
        require_count("revolutions", revolutions, 0, MAX_REVOLUTIONS)
    if isinstance(direct, Method) and nodes is not None:
        raise InputError("nodes: a method object has its own. Give them to the object.")
    method = direct if isinstance(direct, Method) else method_named(direct, nodes)
    if time_limit_s is not None:
        require_time_limit(time_limit_s)
    request, stages = Request(method.solver(), direct == "auto", revolutions, polish), Stages()
    if search == "thorough":
        if not polish:
            raise InputError("search: thorough compares polished answers. Polish, or use fast.")
        if request.solver.as_published:
            raise InputError("search: the paper's preset has one guess. Use fast, or no preset.")
        request = replace(request, restart_method=method)
    with time_limit(time_limit_s or math.inf):
        return report(search_within_limits(problem, request, stages), stages)

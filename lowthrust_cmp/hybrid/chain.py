"""The search: rank the revolution counts, solve directly, map, shoot, verify, and keep the best."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.hybrid.candidates import RIVAL, Candidate
from lowthrust_cmp.hybrid.convex_method import Convex
from lowthrust_cmp.hybrid.direct import DirectRun, Start, run_direct
from lowthrust_cmp.hybrid.least_thrust import LeastThrust, least_thrust
from lowthrust_cmp.hybrid.methods import MAX_NODES, Method, Radau
from lowthrust_cmp.hybrid.polish import Polisher
from lowthrust_cmp.hybrid.ranking import rank
from lowthrust_cmp.hybrid.refine import Refinement, refine
from lowthrust_cmp.hybrid.seed import Seed
from lowthrust_cmp.hybrid.shortening import shortened
from lowthrust_cmp.hybrid.solution import Solution
from lowthrust_cmp.hybrid.stages import Stages, counted
from lowthrust_cmp.hybrid.unpolished import fly_direct
from lowthrust_cmp.hybrid.verdict import judge_costate, relative_miss, unflown
from lowthrust_cmp.models.coasts import leg_of
from lowthrust_cmp.models.ocp import Array
from lowthrust_cmp.models.reach import ends_share_an_orbit, out_of_reach
from lowthrust_cmp.problem.schema import Problem

# A sketch that needs this many times the thrust there is cannot be flown.
_HOPELESS_STRAIN = 1.6
# A control that is flown as it is needs a finer mesh than one that only seeds the shooting.
UNPOLISHED_FINENESS = 4
_DEAR_TRIM, _REFINEMENT = 2e-4, Refinement(max_passes=4)


@dataclass(frozen=True)
class _Plan:
    method: Method
    fineness: int
    smoothing: float


class Search:
    def __init__(
        self,
        problem: Problem,
        method: Method,
        auto: bool,
        revolutions: int | None,
        polish: bool,
        stages: Stages,
    ) -> None:
        self._problem, self._leg, self._method, self._auto = problem, leg_of(problem), method, auto
        self._revolutions, self._polish, self.stages = revolutions, polish, stages
        self._fastest = problem.objective == "time"
        self._best: Solution | None = None
        self._misses: list[Solution] = []
        self._last_run: DirectRun | None = None
        self._reached: list[Array] = []
        self._too_weak: list[LeastThrust] = []

    def run(self) -> Solution:
        self._method._transfer(self._leg)  # refuses what the method cannot do
        if coast := self._coast():
            return coast
        if proof := out_of_reach(self._leg):
            message = f"The engine is too weak, and this is proof: {proof}; add thrust or time."
            return unflown(self._leg, "infeasible", message)
        candidates, worth_km_s, tried = rank(self._leg, self._revolutions, self.stages), math.inf, 0
        least_strain = min(candidate.strain for candidate in candidates)
        hopeless = max(_HOPELESS_STRAIN, RIVAL * least_strain)
        for candidate in candidates:
            if candidate.delta_v_km_s > worth_km_s or candidate.strain > hopeless:
                continue
            if self._fastest and self._best and candidate.leg.choice.days > self._best._cost:
                break
            tried += 1
            solution = self._solve_count(candidate)
            if solution is not None and self._keep(solution) and not self._fastest:
                worth_km_s = RIVAL * max(candidate.delta_v_km_s, solution.delta_v_km_s or 0)
        if self._best is not None:
            return self._shortened(self._best)
        return self._infeasible() if len(self._too_weak) == tried else self._failed()

    def _shortened(self, best: Solution) -> Solution:
        """Where a body does not quite follow a two-body orbit, the longer flight may be cheaper."""
        start = shortened(self._leg.mission, best) if best.status == "optimal" else None
        if start is None:
            return best
        found = Polisher(Seed.of(start, 0.0), self.stages).polish().extremal
        short = judge_costate(self._leg.mission, found.choice, found.costate, self.stages)
        as_good = short._cost < best._cost + 1e-8 * self._problem.spacecraft.mass_kg
        if short.solved and as_good and self._revolutions in (None, short.revolutions):
            return replace(short, mapped=best.mapped, _direct=best._direct)
        return best

    def _coast(self) -> Solution | None:
        """With no thrust the costates are zero, which no solver can find."""
        if self._fastest or not ends_share_an_orbit(self._leg):
            return None
        coast = judge_costate(self._leg.mission, self._leg.choice, [0.0] * 7, self.stages)
        if coast.solved and self._revolutions in (None, coast.revolutions):
            return replace(coast, message="The spacecraft arrives by coasting, with no thrust.")
        return None

    def _plans(self) -> Iterator[_Plan]:
        """Finer meshes and sharper costs, which leave less and less to the shooting."""
        if not self._method._as_published:
            # The fastest transfer keeps its engine on, unless the propellant runs short.
            fastest = 0.3 if self._problem.spacecraft.dry_mass_kg else 0.0
            yield _Plan(self._method, 1, fastest if self._fastest else 1.0)
            if self._polish:
                yield _Plan(self._method, 2, min(fastest, 0.1) if self._fastest else 0.1)
                yield _Plan(Radau() if self._auto else self._method, 4, 0.01)
        yield _Plan(self._method, UNPOLISHED_FINENESS, 0.0)
        yield _Plan(self._method, 3 * UNPOLISHED_FINENESS, 0.0)

    def _solve_count(self, candidate: Candidate) -> Solution | None:
        start, unpolished, failures = candidate.start_for(self._method), None, 0
        first, *_ = plans = list(self._plans())
        for plan in plans:
            run = self._run_direct(plan, start)
            if not run.result.converged and self._best is None and not failures:
                least = least_thrust(candidate, self.stages)
                if least and least.rules_out:
                    self._too_weak.append(least)
                    break
                # A convex method that was asked for gets no help from IPOPT.
                if least and not isinstance(self._method, Convex):
                    start = least.start
            rescue = self._auto and self._best is None and not Convex._cannot_handle(self._leg)
            if rescue and not run.result.converged:
                run = self._run_direct(replace(plan, method=Convex("lgl")), start)
            if not run.result.converged:
                failures += 1
                if self._best is not None or failures == 3:
                    break
                continue
            # A smoother cost is never the dearer, so this count cannot win.
            if run.cost > 1.02 * self._cost_to_beat():
                break
            if plan is first and self._seen_before(run):
                break
            start = run.onward
            if self._polish:
                solution, outdone = self._polished(run)
                if solution is not None or outdone:
                    return solution
            if plan.smoothing == 0 and plan.fineness >= UNPOLISHED_FINENESS:
                unpolished = self._flown(run) or unpolished
                if unpolished and not self._polish:
                    break
        return unpolished

    def _seen_before(self, run: DirectRun) -> bool:
        """Starts on different dates often slide into the same minimum."""
        reached = np.array([run.cost, run.onward.turns, run.choice.days])
        seen = any(np.allclose(reached, other, rtol=2e-3, atol=0) for other in self._reached)
        self._reached.append(reached)
        return seen and self._best is not None

    def _run_direct(self, plan: _Plan, start: Start) -> DirectRun:
        method, fineness = plan.method, plan.fineness
        if method.nodes and (method._as_published or not self._polish):
            fineness = max(fineness // UNPOLISHED_FINENESS, 1)
        nodes = fineness * (method.nodes or method._default_nodes(start.turns))
        grid, rough = (
            method._grid(min(nodes, MAX_NODES)),
            plan.smoothing > 0 or plan.fineness < UNPOLISHED_FINENESS,
        )
        self._last_run = run_direct(
            method, start, self.stages, grid, smoothing=plan.smoothing, rough=rough
        )
        return self._last_run

    def _flown(self, run: DirectRun) -> Solution | None:
        """The direct answer, on a finer mesh if it misses or if trimming it costs much."""
        flights = [fly_direct(run, self.stages)]
        trim_kg = 0 if self._fastest else abs(flights[0]._cost - run.cost)
        if not flights[0].solved or trim_kg > _DEAR_TRIM * self._problem.spacecraft.mass_kg:
            finer = refine(run, _REFINEMENT, self.stages)
            if finer.result is not run.result:
                flights.append(fly_direct(finer, self.stages))
        self._misses += [flight for flight in flights if not flight.solved]
        return min((flight for flight in flights if flight.solved), key=_merit, default=None)

    def _polished(self, run: DirectRun) -> tuple[Solution | None, bool]:
        """The verified extremal if there is one, and whether the count is known to lose."""
        seed, mission = (
            Seed.of(replace(run.onward, guess=run.mapped), run.smoothing),
            self._leg.mission,
        )
        polished = Polisher(seed, self.stages).polish(self._cost_to_beat())
        if not polished.converged:
            return None, polished.outdone
        mapped, found = replace(run.mapped_costates(), exact=polished.first), polished.extremal
        solution = judge_costate(mission, found.choice, found.costate, self.stages)
        if solution.solved:
            return replace(solution, mapped=mapped, _direct=run), False
        self._misses.append(solution)
        return None, False

    def _cost_to_beat(self) -> float:
        best = self._best
        settled = best is not None and (best.status == "optimal" or not self._polish)
        return best._cost if settled and best else math.inf

    def _keep(self, solution: Solution) -> bool:
        if self._revolutions not in (None, solution.revolutions):
            flown = counted(solution.revolutions or 0, "revolution")
            message = f"The transfer that was found flies {flown}, not {self._revolutions}."
            self._misses.append(replace(solution, status="failed", message=message))
            return False
        if self._polish and solution.status == "feasible":
            message = "The control arrives when flown, but shooting could not polish it."
            solution = replace(solution, message=message)
        if self._best is None or _merit(solution) < _merit(self._best):
            self._best = solution
        return self._best is solution

    def _infeasible(self) -> Solution:
        least = min(self._too_weak, key=lambda each: each.factor)
        thrust_n = least.factor * self._problem.spacecraft.peak_thrust_n
        counts = ", ".join(map(str, sorted({each.start.revolutions for each in self._too_weak})))
        message = (
            f"The engine is too weak: the least thrust that arrives is {thrust_n:.4g} N, "
            f"{least.factor:.3g} times what there is "
            f"(a local search over revolution counts {counts}, so not proof); add thrust or time."
        )
        return replace(unflown(self._leg, "infeasible", message), least_thrust_n=thrust_n)

    def _failed(self) -> Solution:
        run = self._last_run
        if not self._misses and run is not None and np.isfinite(run.result.path.states).all():
            self._misses.append(fly_direct(run, self.stages))
        nearest = min(self._misses, key=relative_miss, default=unflown(self._leg, "failed", ""))
        if nearest.solved and self._revolutions in (None, nearest.revolutions):
            return nearest
        cause = (
            nearest.message[:1].lower() + nearest.message[1:-1] or "the direct solver broke down"
        )
        advice = "try more thrust or time, more nodes, or another revolution count or method"
        message = f"No transfer was found: {cause}; {advice}."
        return replace(nearest, status="failed", message=message)


def _merit(solution: Solution) -> float:
    """Less is better. An extremal is preferred to a table that is cheaper only within its miss."""
    return solution._cost * (1 if solution.status == "optimal" else 1.001)

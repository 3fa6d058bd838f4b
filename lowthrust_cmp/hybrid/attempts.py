"""Solving one candidate: directly, then by shooting, on finer meshes until that works."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.hybrid.candidates import Candidate
from lowthrust_cmp.hybrid.convex_method import Convex
from lowthrust_cmp.hybrid.direct import DirectRun, Start, run_direct
from lowthrust_cmp.hybrid.least_thrust import LeastThrust, least_thrust, least_thrust_near
from lowthrust_cmp.hybrid.methods import MAX_NODES, HermiteSimpson, Method, Radau
from lowthrust_cmp.hybrid.neighbours import Neighbours
from lowthrust_cmp.hybrid.polish import Polished, Polisher
from lowthrust_cmp.hybrid.refine import Refinement, refine
from lowthrust_cmp.hybrid.seed import Seed
from lowthrust_cmp.hybrid.solution import MappedCostates, Solution
from lowthrust_cmp.hybrid.stages import Stages
from lowthrust_cmp.hybrid.unpolished import fly_direct, fly_smooth
from lowthrust_cmp.hybrid.verdict import judge_costate, plain
from lowthrust_cmp.models.trajectory import Trajectory
from lowthrust_cmp.problem.schema import Problem

# A control that is flown as it is needs a finer mesh than one that only seeds the shooting.
UNPOLISHED_FINENESS = 4
_ALMOST_SHARP = 0.005
_DEAR_TRIM, _REFINEMENT = 2e-4, Refinement(max_passes=4)


@dataclass(frozen=True)
class Options:
    method: Method = HermiteSimpson()  # noqa: RUF009
    # Whether other methods may step in.
    auto: bool = True
    revolutions: int | None = None
    polish: bool = True
    neighbours: Neighbours | None = None

    @property
    def may_skip_nlp(self) -> bool:
        return self.auto and self.polish and self.method.nodes is None


@dataclass(frozen=True)
class _Plan:
    method: Method
    fineness: int
    smoothing: float


def merit(solution: Solution) -> float:
    """Less is better. An extremal is preferred to a table that is cheaper only within its miss."""
    return solution._cost * (1 if solution.status == "optimal" else 1.001)


class Attempts:
    """It keeps what the candidates that failed have shown."""

    def __init__(self, problem: Problem, options: Options, stages: Stages) -> None:
        self._problem, self._options, self._stages = problem, options, stages
        # Flights that are not the answer, or not yet.
        self.misses: list[Solution] = []
        self.too_weak: list[LeastThrust] = []
        # The candidates that were solved, or shown to be too dear or out of reach.
        self.settled: list[Candidate] = []
        self.last_run: DirectRun | None = None
        self.last_smooth: Polished | None = None
        self._reached: list[Array] = []

    def solve(self, candidate: Candidate, best: Solution | None) -> Solution | None:
        """Nothing, if it cannot be flown or cannot beat the best so far."""
        self._candidate, self._best, self._least_known = candidate, best, False
        self._stalls: list[Polished] = []
        settled = best is not None and (best.status == "optimal" or not self._options.polish)
        self._cost_to_beat = best._cost if settled and best else np.inf
        near = self._options.neighbours and self._options.neighbours.near(candidate)
        if isinstance(near, Seed):
            solution, outdone = self._polished(near)
            if solution is not None or outdone:
                return solution
        if isinstance(near, LeastThrust) and self._rules_out(least_thrust_near(near, self._stages)):
            return None
        if candidate.mapped and candidate.angle and self._options.may_skip_nlp:
            solution, outdone = self._from_sketch(candidate.mapped(), candidate.angle)
            if solution is not None or outdone:
                return solution
        # The sketch spends less effort than any real flight, so this one is likely to fail.
        is_strained = self._options.auto and best is None and candidate.strain > 1
        if is_strained and self._rules_out(self._least_thrust()):
            return None
        return self._solve_directly()

    def _from_sketch(self, sketch: Trajectory, angle: float) -> tuple[Solution | None, bool]:
        """The sketch is a direct method too, and its multipliers often save the NLP."""
        assert sketch.costates is not None
        ends = sketch.states[0], sketch.costates[0], sketch.mass_kg[-1]
        mapped = MappedCostates("sketch", 1.0, plain(sketch.time_days), plain(sketch.costates))
        return self._polished(Seed(self._candidate.leg, angle, *ends, 1.0, flight=sketch), mapped)

    def _least_thrust(self) -> LeastThrust | None:
        self._least_known = True
        self._least = least_thrust(self._candidate, self._stages)
        return self._least

    def _rules_out(self, least: LeastThrust | None) -> bool:
        if least is None or not least.rules_out:
            return False
        self.too_weak.append(least)
        self._remember(least)
        return True

    def _remember(self, found: Seed | LeastThrust | None, settled: bool = True) -> None:
        self.settled += [self._candidate] * settled
        if self._options.neighbours and found:
            self._options.neighbours.remember(self._candidate, found)

    def _plans(self) -> Iterator[_Plan]:
        """Finer meshes and sharper costs, which leave less and less to the shooting."""
        method, fastest = self._options.method, self._problem.objective == "time"
        if not method._as_published:
            # The fastest transfer keeps its engine on, unless the propellant runs short.
            most = (0.3 if self._problem.spacecraft.dry_mass_kg else 0.0) if fastest else 1.0
            yield _Plan(method, 1, most)
            if self._options.polish:
                yield _Plan(method, 2, min(most, 0.1))
                yield _Plan(Radau() if self._options.auto else method, 4, 0.01)
        yield _Plan(method, UNPOLISHED_FINENESS, 0.0)
        yield _Plan(method, 3 * UNPOLISHED_FINENESS, 0.0)

    def _solve_directly(self) -> Solution | None:
        start, unpolished, failures = self._candidate.start_for(self._options.method), None, 0
        for index, plan in enumerate(self._plans()):
            run = self._run_direct(plan, start)
            if not run.result.converged and self._best is None:
                least = self._least if self._least_known else self._least_thrust()
                if self._rules_out(least):
                    break
                # A convex method that was asked for gets no help from IPOPT.
                if least and least.start and not failures and not isinstance(plan.method, Convex):
                    start = least.start
                if self._options.auto and not Convex._cannot_handle(start.leg):
                    run = self._run_direct(replace(plan, method=Convex("lgl")), start)
            if not run.result.converged:
                failures += 1
                if self._best is not None or failures == 3:
                    break
                continue
            seed = self._options.polish and Seed.of(
                replace(run.onward, guess=run.mapped), run.smoothing
            )
            # A smoother cost is never the dearer, so this count cannot win.
            if run.cost > 1.02 * self._cost_to_beat or (index == 0 and self._seen_before(run)):
                self._remember(seed or None)
                break
            start = run.onward
            if seed:
                solution, outdone = self._polished(seed, run.mapped_costates(), run)
                if solution is not None or outdone:
                    return solution
            if len(self._stalls) > 1 and index:
                # The throttle is near a singular arc, which no mesh will cure.
                almost = fly_smooth(self._stalls[-1], self._stages)
                if almost.solved:
                    return replace(almost, mapped=run.mapped_costates(), _direct=run)
            if plan.smoothing == 0 and plan.fineness >= UNPOLISHED_FINENESS:
                unpolished = self._flown(run) or unpolished
                if unpolished and not self._options.polish:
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
        if method.nodes and (method._as_published or not self._options.polish):
            fineness = max(fineness // UNPOLISHED_FINENESS, 1)
        nodes = fineness * (method.nodes or method._default_nodes(start.turns))
        grid = method._grid(min(nodes, MAX_NODES))
        rough = plan.smoothing > 0 or plan.fineness < UNPOLISHED_FINENESS
        self.last_run = run_direct(
            method, start, self._stages, grid, smoothing=plan.smoothing, rough=rough
        )
        return self.last_run

    def _flown(self, run: DirectRun) -> Solution | None:
        """The direct answer, on a finer mesh if it misses or if trimming it costs much."""
        flights = [fly_direct(run, self._stages)]
        trim_kg = abs((flights[0].cost_kg or run.cost) - run.cost)
        if not flights[0].solved or trim_kg > _DEAR_TRIM * self._problem.spacecraft.mass_kg:
            finer = refine(run, _REFINEMENT, self._stages)
            if finer.result is not run.result:
                flights.append(fly_direct(finer, self._stages))
        self.misses += flights
        return min((flight for flight in flights if flight.solved), key=merit, default=None)

    def _polished(
        self, seed: Seed, mapped: MappedCostates | None = None, run: DirectRun | None = None
    ) -> tuple[Solution | None, bool]:
        """The verified extremal if there is one, and whether the count is known to lose."""
        polished = Polisher(seed, self._stages, borrowed=run is None).polish(self._cost_to_beat)
        self._remember(polished.origin, polished.converged or polished.outdone)
        if polished.onward and not (polished.converged or polished.outdone):
            self.last_smooth = polished
            self._stalls += [polished] * (0 < polished.onward.smoothing < _ALMOST_SHARP)
        if not polished.converged:
            return None, polished.outdone
        found = polished.extremal
        solution = judge_costate(seed.leg.mission, found.choice, found.costate, self._stages)
        if not solution.solved:
            self.misses.append(solution)
            return None, False
        mapped = mapped and replace(mapped, exact=polished.first)
        return replace(solution, mapped=mapped, _direct=run), False

"""A conclusion as one sentence for a person, and as flags for a program."""

from collections.abc import Iterator
from dataclasses import dataclass

from lowthrust_cmp.mission.reachability import Shortfall
from lowthrust_cmp.mission.unpowered import Unpowered
from lowthrust_cmp.results.conclusion import (
    Answer,
    BelowDryMass,
    BudgetSpent,
    Conclusion,
    NotFound,
    NoTour,
    ShootingMissed,
    TooShort,
    TooWeak,
    Unpolished,
    WeakLeg,
)
from lowthrust_cmp.text import counted
from lowthrust_cmp.verify import checks
from lowthrust_cmp.verify.third_bodies import deepest_pass
from lowthrust_cmp.verify.verdict import Verdict

OPTIMAL = "Pontryagin's conditions hold, and the control arrives when it is flown again"
_UNPOLISHED = {
    Unpolished.NOT_TRIED: "it is not polished",
    Unpolished.SHOOTING_FAILED: "shooting could not polish it",
    Unpolished.ONLY_STEERED: "shooting could not polish it, so it is a direct solution, corrected",
    Unpolished.TOO_SENSITIVE: (
        "it only copies an extremal that is too sensitive to be flown from its costate"
    ),
    Unpolished.GRAZES_A_SHADOW: "it grazes the shadow, where no exact extremal was found",
    Unpolished.RIDES_THE_FLOOR: "no exact extremal was found along its floor",
    Unpolished.LAUNCH_UNSETTLED: "it is optimal only for its own launch, which may not be the best",
}
_OTHER_START = "try another method or more nodes"
_LESS_DRY_MASS = "lower dry_mass_kg, or add time or specific impulse"


@dataclass(frozen=True)
class Clause:
    """A part of the sentence, and the flag that goes with it."""

    words: str
    flag: str | None = None


def sentence(clauses: list[Clause]) -> str:
    """The clauses, joined."""
    text = "; ".join(clause.words for clause in clauses)
    return f"{text[0].upper()}{text[1:]}."


def clauses_of(conclusion: Conclusion) -> Iterator[Clause]:
    """What was found or what stood in the way, and then each caveat."""
    obstacle, answer = conclusion.obstacle, conclusion.answer
    if isinstance(obstacle, Shortfall):
        yield Clause(_out_of_reach(obstacle), "proof")
    elif isinstance(obstacle, Unpowered):
        yield Clause(
            f"the last burn must end on the arrival's orbit, between {obstacle.nearest_au:.3g} and "
            f"{obstacle.farthest_au:.3g} au from the Sun, and the thruster cannot run there; give "
            "it more power, or choose one that starts at less"
        )
    elif isinstance(obstacle, TooWeak):
        yield Clause(_too_weak(obstacle, conclusion.leg.problem.spacecraft.peak_thrust_n))
    elif isinstance(obstacle, TooShort):
        yield Clause(
            f"the time is too short: the fastest transfer found takes {obstacle.least_days:.6g} "
            "days (a local search, so not proof); add thrust or time"
        )
    elif isinstance(obstacle, BelowDryMass):
        yield from _below_dry_mass(obstacle, conclusion)
    elif isinstance(obstacle, NotFound | NoTour | WeakLeg) and conclusion.ran_out_of_time:
        yield Clause(
            "the time limit ran out before a transfer was found, or leaves too little time to "
            "verify and save one; raise it",
            "time_limit",
        )
    elif isinstance(obstacle, WeakLeg):
        yield Clause(_weak_leg(obstacle))
    elif isinstance(obstacle, NoTour):
        yield Clause(_no_tour(obstacle, answer, bool(conclusion.leg.problem.encounters)))
    elif isinstance(obstacle, NotFound):
        yield Clause(_not_found(obstacle, answer))
    else:
        assert answer is not None
        yield from _of_an_answer(answer, conclusion)
    problem = conclusion.leg.problem
    speed = problem.departure.max_excess_speed_km_s
    if problem.departure.launcher is not None and speed is not None and not conclusion.solved:
        yield Clause(f"that is for a launch of {problem.start_mass_kg:.6g} kg at {speed:.4g} km/s")
    if isinstance(obstacle, ShootingMissed):
        yield Clause("start from a finer direct solution, or call solve")


def budget_words(spent: BudgetSpent) -> str:
    """Why a refinement stopped short."""
    budget = f"{spent.nodes} nodes" if spent.passes is None else counted(spent.passes, "pass")
    return f"the refinement's budget of {budget} ran out"


def _of_an_answer(answer: Answer, conclusion: Conclusion) -> Iterator[Clause]:
    if not answer.solved:
        yield Clause(_fault(answer.verdict)[0])
    elif answer.verdict.second_order == "fails":
        yield Clause(
            f"{OPTIMAL}, but it is a saddle and no minimum: a cheaper transfer lies next to it"
        )
    elif answer.verdict.status == "feasible":
        reason = _UNPOLISHED[answer.unpolished]
        yield Clause(f"the control keeps the thrust limit and arrives when flown, but {reason}")
    elif answer.flight.delta_v_km_s == 0:
        yield Clause("the spacecraft arrives by coasting, with no thrust")
    else:
        yield Clause(OPTIMAL)
    if answer.solved and answer.flight.touches_its_floor:
        yield Clause("the least altitude binds", "on_the_floor")
    if answer.budget_spent is not None:
        yield Clause(budget_words(answer.budget_spent))
    if conclusion.was_cut_short:
        yield Clause("the time limit ended the search for a better one", "time_limit")
    elif conclusion.ran_out_of_time:
        yield Clause("the time limit ran out", "time_limit")
    if conclusion.is_shortest_allowed:
        yield Clause("the shortest flight allowed can be flown, so this is its cheapest transfer")


def _fault(verdict: Verdict) -> tuple[str, str | None]:
    """What is wrong with a flight, and what to try if the fault itself tells that."""
    flight, check = verdict.flight, verdict.failed_check
    if check is None:
        flown, wanted = counted(flight.revolutions, "revolution"), verdict.wanted_revolutions
        advice = "ask for that count, or for none"
        return f"the transfer that was found flies {flown}, not {wanted}", advice
    if check is checks.COMPLETE:
        day = flight.trajectory.time_days[-1]
        return (
            f"the flight breaks off on day {day:.4g}, as at a body's centre or with no mass",
            None,
        )
    if check in (checks.EXACT_MISS, checks.TABLE_MISS):
        if flight.gaps > flight.relative_miss / 2:
            gaps = f"{flight.gaps:.3g} of the departure's radius or circular speed"
            return f"the flight has gaps at its nodes and encounters, which add up to {gaps}", None
        misses = f"{flight.miss_km:.3g} km and {flight.miss_km_s:.3g} km/s"
        return f"the control misses by {misses} when flown", None
    if check is checks.LAUNCHER:
        return "the flight arrives, but the launcher cannot give its launch", _OTHER_START
    if check is checks.FLOOR:
        problem = flight.leg.problem
        depth_km = -min(flight.clearances_km)
        floor = problem.constraints.floor_key or "the surface"
        solver = (
            ""
            if problem.is_tour
            else "only polishing keeps a floor, so polish by auto, hs or lgr, or "
        )
        return (
            f"the flight arrives, but it passes {depth_km:.4g} km below {floor}",
            f"{solver}try other dates",
        )
    if check is checks.THIRD_BODIES:
        body = deepest_pass(flight)[1]
        return f"the flight arrives, but it passes through {body}", "try other dates"
    if check is checks.DRY_MASS:
        return "the flight arrives, but it ends below the dry mass", _LESS_DRY_MASS
    if check is checks.THRUST_LIMIT:
        return "the flight arrives, but it breaks the thrust limit", _OTHER_START
    return (
        f"the flight arrives, but Pontryagin's conditions do not hold ({check.name})",
        _OTHER_START,
    )


def _not_found(obstacle: NotFound, nearest: Answer | None) -> str:
    cause, advice = _fault(nearest.verdict) if nearest else ("the direct solver broke down", None)
    if advice is None and obstacle.converged:
        advice = "the direct solver converged on its mesh, so try more nodes or another method"
    elif advice is None:
        reason = "no direct solve converged, as happens when the engine is too weak"
        if (least := obstacle.too_weak) is not None:
            turns = counted(least.revolutions[0], "whole turn")
            reason = f"with {turns} it needs {least.factor:.3g} times the thrust"
        advice = f"{reason}, so try more thrust or time"
        if obstacle.has_fixed_count:
            advice += ", or another count"
    return f"no transfer was found: {cause}; {advice}"


def _no_tour(obstacle: NoTour, nearest: Answer | None, has_encounters: bool) -> str:
    cause, advice = "no direct solve converged", None
    if nearest is not None:
        cause, advice = _fault(nearest.verdict)
    elif obstacle.converged:
        cause = "a direct solve converged, but shooting could not polish it"
    other = "narrow the dates with after_days" if has_encounters else "add thrust or time"
    advice = advice or f"try the thorough search, or {other}"
    return f"no transfer was found: {cause}; {advice}"


def _weak_leg(least: WeakLeg) -> str:
    needs = f"needs {_thrust_words(least.factor)} on the easiest dates that were found"
    if least.is_evidence:
        return (
            f"the engine is too weak for {least.name}, which {needs} (a local search, so not "
            "proof); add thrust, or give that leg more time"
        )
    return f"no transfer was found: {least.name}, {needs}; add thrust or time"


def _thrust_words(factor: float) -> str:
    if factor < 2:
        return f"{100 * (factor - 1):.2g} % more thrust than there is"
    return f"{factor:.3g} times the thrust that there is"


def _out_of_reach(shortfall: Shortfall) -> str:
    launch = " and the launch" if shortfall.counts_launch else ""
    return (
        f"the engine is too weak, and this is proof: full thrust for the whole flight{launch} "
        f"gives {shortfall.delta_v_km_s:.3g} km/s, which makes at most "
        f"{100 * shortfall.share:.3g} % of the change in the orbit's {shortfall.quantity}; "
        "add thrust or time"
    )


def _too_weak(least: TooWeak, thrust_n: float) -> str:
    excess = f"{least.factor:.3g} times what there is"
    if least.factor < 2:
        excess = f"{100 * (least.factor - 1):.2g} % more than there is"
    return (
        "the engine is too weak: the least thrust that arrives is "
        f"{least.factor * thrust_n:.4g} N, {excess} (a local search, so not proof; "
        "whole turns tried: "
        f"{', '.join(map(str, least.revolutions))}); add thrust or time"
    )


def _below_dry_mass(obstacle: BelowDryMass, conclusion: Conclusion) -> Iterator[Clause]:
    problem = conclusion.leg.problem
    dry_kg = problem.least_final_mass_kg
    what = "dry mass and margin" if problem.spacecraft.propellant_margin else "dry mass"
    found = f"ends at {obstacle.final_mass_kg:.7g} kg, below the {what} of {dry_kg:g} kg"
    if obstacle.is_evidence:
        yield Clause(
            f"the propellant runs out: the cheapest transfer found {found} (a local search, so not "
            f"proof); {_LESS_DRY_MASS}"
        )
        return
    yield Clause(f"no transfer was found: the best attempt {found}")
    if conclusion.ran_out_of_time:
        yield Clause("raise the time limit", "time_limit")
    elif conclusion.leg.mission.environment.is_chaotic:
        yield Clause(
            f"three bodies have many optima, so try the thorough search, or {_LESS_DRY_MASS}"
        )
    else:
        yield Clause(f"it is not polished, so try polishing or more nodes, or {_LESS_DRY_MASS}")

"""The thresholds with which the search trades speed against sureness, and their reasons.

A family's *thrust ratio* is the thrust that its linearised estimate needs, over the thrust aboard.
`benchmarks/pruning.py` shows what the default loses against `EXHAUSTIVE`.
"""

import math
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class FanPolicy:
    """The search's numbers for a leg that fans of flights guess: with three bodies, or a sail."""

    # A fan has about so many rows, in at least and at most so many flights.
    rows: int = 250_000
    flights: tuple[int, int] = (600, 4000)
    # So many rows of each fan are matched, if they are within this gap, in units of speed.
    matched_rows: int = 100_000
    widest_gap: float = 0.6
    # So many meetings are joined into guesses. Their merits say little.
    most_joined: int = 24
    # Flights wind alike about a body if they agree to this angle.
    same_winding: float = 2.0
    # So many of a sail's guesses that wind alike get a direct solve.
    most_alike: int = 3

    # With three bodies they are refined, and so many of the best get a direct solve.
    most_solved: int = 10
    # One whose energy is above this needs more thrust than there is. Full thrust has 1.25.
    hopeless_energy: float = 2.0
    # Such ones make the number up to this.
    most_hopeless: int = 2
    # Two that wind alike are in one basin if their energies and durations agree to this share.
    same_refined: float = 0.03
    # Two solves of the smoothest cost are one if they agree to this share.
    same_smoothest_cost: float = 1e-3

    # Work is points times iterations, which unlike seconds is the same on every machine. In a
    # round, the refining stops after this much, and so do the solves once there is an optimum.
    most_work: int = 400_000
    # But at least so many are refined.
    least_refined: int = 6
    # A search that has an optimum goes on to another round if it has done less than this.
    least_work: int = 300_000
    # One that has none gives up after this much, which is some minutes.
    giving_up_work: int = 4_000_000


@dataclass(frozen=True)
class TourPolicy:
    """The search's numbers for a mission of several legs."""

    # The beam of Lambert chains holds so many legs in all, and at least so many chains.
    chain_legs: int = 400
    least_chains: int = 4
    # It chooses among so many arcs.
    lambert_arcs: int = 40_000
    # Further generations of seeds end after the first number, or when the second number in a row
    # have brought no rival of a new kind.
    most_generations: int = 8
    barren_generations: int = 3
    # For least time, each of several lengths of the flight gets at most so many.
    generations_for_each_length: int = 1
    # A fast search has at most so many rounds, and a thorough one always has so many.
    most_rounds: int = 4
    thorough_rounds: int = 6
    # Each round after the first has this many times the chains and the arcs.
    widening: int = 3

    # At most so many families of a round get a direct solve.
    most_solved: int = 10
    # A family is taken to lose if its merit is this many times the best one's, and the best direct
    # solution's too. In 200 solves, no winner's estimate was more than 1.09 times the best.
    rival_ratio: float = 1.12
    # No flight has been seen to exist above this thrust ratio.
    hopeless_thrust_ratio: float = 2.5
    # Yet before a tour is called infeasible, so many such families get their turn.
    most_hopeless: int = 4
    # From this ratio on, a family's least thrust is found first.
    tight_thrust_ratio: float = 1.0
    # The direct solve's. A smoother cost has other best dates, and a sharper one needs a fine mesh.
    smoothing: float = 0.1
    # Two direct solutions are one if no state at an encounter differs by this, in scaled units.
    same_minimum: float = 0.02
    # And if their costs agree to this share, as those of one minimum on two meshes do.
    same_mesh_cost: float = 3e-3

    # So many of a round's minima are polished. The others have not been seen to win.
    most_polished: int = 4
    # A flight that stalls with no smoothing left is cut into phases afresh, up to so many times.
    most_new_layouts: int = 2
    # A solution that cannot be polished is corrected until it arrives, in up to so many tries.
    most_corrections: int = 4
    # If it then dips below the floor that it rides, that is raised by so many times the dip.
    dips_of_margin: float = 2.0
    # If polishing stalls, a finer mesh is solved for this multiple of the smoothing there.
    sharper: float = 0.25
    # But no mesh gives multipliers for a smoothing below this.
    sharpest: float = 3e-4
    # A continuation that stalls below this smoothing has met a switching function that is zero.
    tied: float = 1e-4
    # An answer that is not to be polished is solved for this smoothing, which costs it about 0.1 %.
    unpolished_smoothing: float = 0.01
    # With a given count, a guess may be so many turns off it, since a solve moves its dates.
    # A direct solution may be off by the second number.
    guessed_turns_doubt: float = 0.5
    solved_turns_doubt: float = 0.05

    # A least thrust below the first multiple of the thrust aboard is found again on a finer mesh.
    # Above the second, it is evidence that the engine is too weak.
    doubtful_thrust: float = 1.05
    sure_thrust_shortfall: float = 1.01

    # A scout solves at least so many routes, and any other with a merit below this times the best.
    least_routes: int = 3
    rival_route_ratio: float = 1.25

    fans: FanPolicy = field(default_factory=FanPolicy)

    def widened(self) -> "TourPolicy":
        """Return the policy of a later round, which has more chains and arcs."""
        more = {key: self.widening * getattr(self, key) for key in ("chain_legs", "lambert_arcs")}
        return replace(self, **more)


@dataclass(frozen=True)
class LaunchPolicy:
    """The search's numbers for choosing a launch from a launcher's curve."""

    # The scan's step. A transfer's best speed has a basin of some km/s.
    step_km_s: float = 1.0
    # If even the fastest launch is too heavy for the engine, its mass is halved so often.
    most_halvings: int = 4
    # The secant method needs about six steps, and more where it must bisect.
    most_steps: int = 16
    # Launches deliver the same if they agree to this share of the heaviest.
    same_mass: float = 1e-7


@dataclass(frozen=True)
class SearchPolicy:
    """Which families of transfers are looked at, which are dropped, and how hard each is tried."""

    # Which revolution counts are listed.

    # On each side, the list ends with the first count whose estimate is this many times the best
    # one's Δv. In 1,000 trials, no count beyond that one won.
    rival_ratio: float = 1.35
    # It also ends this many counts from the best: on a long spiral the estimates barely differ.
    farthest_count: float = 5

    # Which dates are listed.

    # The cost changes over about a fifth of an orbit, so this finds each basin.
    steps_per_orbit: int = 10
    # An estimate takes milliseconds, so these keep the scan to about a second.
    most_delays: int = 24
    most_flight_times: int = 24
    most_lengthenings: int = 150
    # Of the basins of dates, so many of the best are solved. None stands for all, of every count.
    most_basins: int | None = 6
    # Before a transfer is called infeasible, the dates are scanned this many times more finely.
    last_scan_fineness: int = 2
    # For least time: an estimate with a lower thrust ratio is likely to fly, or sure to.
    likely_thrust_ratio: float = 0.95
    sure_thrust_ratio: float = 0.6
    # Below this ratio, more time saves no more propellant.
    ample_thrust_ratio: float = 0.2

    # Where both ends can wait, a window is searched cell by cell.

    # A cell is this wide at most. Its estimates hold for about a tenth of an orbit each way.
    cells_per_orbit: float = 5
    # A cell is given up if its middle costs this many times the best. One that does lies on a
    # steep slope, whose foot is reached from the next cell.
    cell_cost_margin: float = 1.025
    # A launch at a cell's middle may be a tenth of an orbit from its best date. Its velocity has
    # then turned by 36°, so this share of its speed, 1 − cos 36°, may have to be made up.
    launch_speed_lost: float = 0.2
    # The Moon swings the Earth's velocity so often in an orbit, and by so much from side to side.
    # Each swing gives the cost of a launch a minimum of its own.
    months_per_orbit: float = 13
    monthly_swing_km_s: float = 0.025
    # If so many of the easiest cells fail, the engine is likely too weak for any fixed date.
    most_failed_cells: int = 3
    # Of the mass: a gain that is not worth another solve.
    window_tolerance: float = 5e-6
    # The Moon gives the Earth a minimum each month, and this is enough to visit those of a cell.
    most_solves_in_a_cell: int = 6
    # So many basins are solved with free dates: the answer, and its alternatives.
    most_freed: int = 3

    # Which listed families are dropped.

    # An estimate spreads out burns that a strong engine keeps short. It has been seen to be 2.4
    # times its family's Δv, so a family is taken to lose only above this times the best Δv.
    most_overstatement: float = 2.6
    # An estimate ignores the thrust limit, so above this ratio no flight has been seen to exist.
    hopeless_thrust_ratio: float = 1.6
    # The same for least time, where the estimate's flight time is only a guess.
    hopeless_thrust_ratio_in_least_time: float = 2.0
    # Above this ratio the estimate alone is evidence of `infeasible`. In trials such a family
    # needed over twice the thrust aboard.
    far_out_of_reach_ratio: float = 3.0
    # The least thrust of all is reported, so such a family must also be this far above the least.
    far_above_least_ratio: float = 2.0
    # Whether to drop a family whose estimate's lower bound is above the best cost: its dual bound
    # on the Δv or, for least time, its flight time.
    drops_above_bound: bool = True
    # The dual bound is exact only for small transfers, so it is divided by a + b Δv², with the Δv
    # in circular speeds. `benchmarks/generated.py` tests this margin.
    bound_margin: tuple[float, float] = (1.04, 5.0)
    # An estimate's flight time has been seen to be this many times the least one.
    time_margin: float = 1.3
    # An estimate spreads out a flyby's one burn, so it overstates the Δv by up to this much more.
    # A flyby's basins of dates are narrow, so a grid's dates overstate its bound by as much.
    flyby_doubt: float = 1.5
    # Whether to drop a count that lies behind one that lost: the cost rises on both sides.
    drops_behind_a_loser: bool = True

    # When a family is given up while it is being solved.

    # Whether to stop once a smoothed cost is above the best: the sharp one is never cheaper.
    stops_when_beaten: bool = True
    # A coarse mesh may overstate that cost by this factor.
    mesh_cost_margin: float = 1.02
    # Starts on different dates often slide into one minimum. It is known by this relative distance
    # in cost, turns and days.
    same_minimum_tolerance: float = 2e-3
    # Whether a direct solve that fails is rescued even when another family has an answer.
    rescues_every_family: bool = False
    # After so many meshes have failed, a finer one has not been seen to converge.
    most_failed_meshes: int = 3

    # Shortcuts.

    # Up to this thrust ratio, and this Δv in circular speeds, shooting mostly converges from the
    # estimate's own multipliers, which saves the NLP.
    mild_thrust_ratio: float = 0.95
    mild_delta_v: float = 0.42
    # Up to this Δv it mostly does so by way of an engine with so many times the thrust and the
    # exhaust speed. That one is near to what the estimate assumes: no limit, and a steady mass.
    eased_delta_v: float = 0.6
    easing: tuple[float, float] = (4.0, 3.0)

    # Strong engines.

    # Below this throttle of the estimate, the burns are too short for a mesh or a smoothed cost.
    strong_throttle: float = 0.1
    # So the family is solved for the weaker engines that have these throttles, in turn.
    weaker_throttles: tuple[float, ...] = (0.3, 0.15)
    # Such an engine has been seen to cost up to 4 % more than impulses.
    weaker_cost_margin: float = 1.05

    # Spirals.

    # The spiral route goes first if the engine must burn for so many turns.
    spiral_first_turns: float = 25
    # To an orbit it is fewer: each turn has an optimum of its own, and the families miss the best.
    spiral_first_turns_to_an_orbit: float = 3
    # Up to the first number, the families are tried as well. From the second, they take minutes.
    both_routes_turns: float = 6
    most_family_turns: float = 100
    # A flight to a set of orbits that may last no more turns is also tried as a tour of one leg.
    brief_turns: float = 3
    # With fewer turns the averaged costates are too rough to be trusted when they fail.
    short_spiral_turns: float = 20
    # If the first shot for least fuel fails, it is tried for these smoothings.
    smoother_spirals: tuple[float, ...] = (0.25, 1.0)
    # With more turns, a mesh over every one of them takes too long.
    most_meshed_turns: float = 150
    # Once there is an extremal, a rival is worth such a mesh only up to so many turns.
    most_meshed_rival_turns: float = 20
    # To an orbit it is fewer, since there shooting seldom misses a rival that could win.
    most_meshed_rival_turns_to_an_orbit: float = 9
    # With more, the optima of neighbouring turns differ by under 1e-4 of the cost.
    long_spiral_turns: float = 100
    # Up to so many, a flight that grazes a shadow is tried with a turn more, and a turn less.
    most_retried_turns: float = 500
    # A time is too short if the fastest flight is `optimal` and takes this many times as long. An
    # optimum that was missed has not been seen to gain so much.
    too_short_margin: float = 1.002
    # If that flight is only `feasible`, it must take this many times as long.
    rough_time_margin: float = 1.05
    # The final longitudes that are tried are so many turns apart. A turn has one optimum, or two.
    spiral_step_turns: float = 0.5
    # In a flight that is short enough for its rivals to get a mesh, the optima lie closer.
    short_spiral_step_turns: float = 0.25
    # The walk to one side is given up so many turns past its last gain.
    patience_turns: int = 1
    thorough_patience_turns: int = 3
    # If the best is not exact, so many are tried in all. A dearer one may graze no shadow.
    most_exact_spirals: int = 3
    # With a fixed count, two more longitudes are tried, so many half turns from its middle.
    within_a_count: float = 0.6

    # Saddles.

    # The way down from one may end at another. It is followed past so many.
    most_saddles: int = 3
    # A smoother cost than this would lead back by the way that ended at the saddle.
    smoothing_at_a_saddle: float = 0.01

    # The thorough search.

    # So many restarts are made on fixed dates. Free dates have more optima to find.
    restarts: int = 24
    restarts_with_free_dates: int = 64
    # Each takes one of so many of the cheapest counts, and begins with one of these smoothings.
    restart_counts: int = 3
    restart_smoothings: tuple[float, ...] = (1.0, 0.1, 0.1, 0.01)
    # An optimum that costs this many times the best is of no interest, even as an alternative.
    restart_cost_margin: float = 1.25

    tours: TourPolicy = field(default_factory=TourPolicy)
    launches: LaunchPolicy = field(default_factory=LaunchPolicy)


DEFAULT = SearchPolicy()

# It drops no family that is listed, and lists every count up to twice the likeliest.
EXHAUSTIVE = SearchPolicy(
    rival_ratio=math.inf,
    most_overstatement=math.inf,
    farthest_count=math.inf,
    most_basins=None,
    hopeless_thrust_ratio=math.inf,
    hopeless_thrust_ratio_in_least_time=math.inf,
    far_out_of_reach_ratio=math.inf,
    drops_above_bound=False,
    drops_behind_a_loser=False,
    stops_when_beaten=False,
    same_minimum_tolerance=0.0,
    rescues_every_family=True,
)

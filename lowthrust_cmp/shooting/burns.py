"""The burns of a bang-bang control, phase by phase.

The switching function may jump at a link, so each phase that is no forced coast has burns of its
own. `edges.py` has what is done with those of one phase.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.shooting import edges as of_a_phase
from lowthrust_cmp.shooting.flights import Plan, PlannedSwitches, Trace

# A burn that is opened on trial reaches this share of its phase to each side.
_FIRST_BURN = 1e-4


@dataclass(frozen=True, eq=False)
class Burns:
    """The burns of each powered phase: its first and last τ, and their edges as shares of that.

    An edge that is not at an end of its phase is a *switch*. The methods that take `traces` need
    one for each of those phases, as `Linear.traces` has them.
    """

    spans: Sequence[tuple[float, float]]
    edges: Sequence[Array]

    @classmethod
    def of_one_phase(cls, edges: Array) -> "Burns":
        """Make those of a problem whose only powered phase has τ from 0 to 1."""
        return cls([(0.0, 1.0)], [edges])

    @classmethod
    def flown(cls, traces: Sequence[Trace]) -> "Burns":
        """Read them off a bang-bang flight."""
        return cls(_spans(traces), [of_a_phase.burns_of(in_shares(each)) for each in traces])

    @classmethod
    def ahead_of(cls, traces: Sequence[Trace], smoothing: float) -> "Burns":
        """Guess them from the throttle of a flight whose cost has this smoothing."""
        sampled = (of_a_phase.sampled(in_shares(each)) for each in traces)
        edges = [
            of_a_phase.burns_like(times, np.clip(switching / (2 * smoothing), 0, 1))
            for times, switching in sampled
        ]
        return cls(_spans(traces), edges)

    @cached_property
    def lengths(self) -> list[float]:
        """The span of each phase, in τ."""
        return [last - first for first, last in self.spans]

    @cached_property
    def _are_switches(self) -> list[NDArray[np.bool_]]:
        return [(each > 0) & (each < 1) for each in self.edges]

    @property
    def edge_count(self) -> int:
        """The number of edges, which is twice that of the burns."""
        return sum(map(len, self.edges))

    @property
    def switch_count(self) -> int:
        """The number of switches."""
        return sum(map(np.count_nonzero, self._are_switches))

    @property
    def burning(self) -> float:
        """The total length of the burns, in τ."""
        return self._total(map(of_a_phase.burning, self.edges))

    def planned(self, stiffness: float = 0.0) -> Plan:
        """Return the plan by which a flight makes these burns, whatever its costates say."""
        return {
            first: PlannedSwitches(
                first + (last - first) * edges[inner], bool(len(edges) and edges[0] == 0), stiffness
            )
            for (first, last), edges, inner in zip(
                self.spans, self.edges, self._are_switches, strict=True
            )
        }

    def with_edges(self, edges: Iterable[Array]) -> "Burns":
        """Return other burns in the same phases."""
        return Burns(self.spans, list(edges))

    def moved(self, moves: Array, share: float) -> tuple["Burns", float]:
        """Move each switch by this share of its move in τ, or by less if arcs would vanish.

        Return the new burns, and the share that was taken.
        """
        own_moves, first = [], 0
        for edges, inner, length in zip(self.edges, self._are_switches, self.lengths, strict=True):
            last = first + int(inner.sum())
            own_moves.append(own := np.zeros(len(edges)))
            own[inner], first = moves[first:last] / length, last
            share = of_a_phase.share_that_keeps_arcs(edges, own, share)
        moved = (edges + share * own for edges, own in zip(self.edges, own_moves, strict=True))
        return self.with_edges(map(of_a_phase.without_empty_arcs, moved)), share

    def disagreement(self, other: "Burns") -> float:
        """Return for how long in τ one control burns while the other coasts."""
        return self._total(map(of_a_phase.disagreement, self.edges, other.edges))

    def errors(self, traces: Sequence[Trace]) -> list[list[float]]:
        """Return, for each phase, the switching function's values at its switches."""
        plans = zip(self.planned().values(), traces, strict=True)
        return [np.interp(plan.times, trace[:, 0], trace[:, 1]).tolist() for plan, trace in plans]

    def with_missing_arcs(self, traces: Sequence[Trace], doubts: Sequence[float]) -> "Burns | None":
        """Add a short arc to each phase whose switching function has the wrong sign beyond doubt.

        Return None if no phase lacks one.
        """
        mended = [
            of_a_phase.with_missing_arc(edges, *of_a_phase.sampled(in_shares(trace)), doubt)
            for edges, trace, doubt in zip(self.edges, traces, doubts, strict=True)
        ]
        if all(each is None for each in mended):
            return None
        pairs = zip(self.edges, mended, strict=True)
        return self.with_edges(old if new is None else new for old, new in pairs)

    def with_a_first_burn(self, traces: Sequence[Trace]) -> "Burns | None":
        """Open a short burn in a phase that has none, where the switching function is highest.

        Return None if every phase has a burn.
        """
        idle = [index for index, edges in enumerate(self.edges) if not len(edges)]
        if not idle:
            return None
        sampled = {index: of_a_phase.sampled(in_shares(traces[index])) for index in idle}
        index = max(idle, key=lambda each: sampled[each][1].max())
        (times, switching), edges = sampled[index], list(self.edges)
        edges[index] = np.clip(times[switching.argmax()] + _FIRST_BURN * np.array([-1, 1]), 0, 1)
        return self.with_edges(edges)

    def turns_towards_zero(self, traces: Sequence[Trace]) -> list[Array]:
        """Return, for each phase, the shares of it at which an arc might open."""
        return [*map(of_a_phase.turns_towards_zero, self.edges, map(in_shares, traces))]

    def switching_error(self, traces: Sequence[Trace]) -> float:
        """Return the most by which the switching function disagrees with the burns.

        The traces must have a row at each of its turning points.
        """
        return max(map(of_a_phase.switching_error, self.edges, map(in_shares, traces)))

    def regret(self, traces: Sequence[Trace]) -> float:
        """Return the share of the burns' cost that H would save if they followed its minimum.

        The switching function must be the saving of a burn, over that burn's cost.
        """
        lost = self._total(map(of_a_phase.forgone, self.edges, map(in_shares, traces)))
        return lost / (self.burning + of_a_phase.NOTHING)

    def _total(self, shares: Iterable[float]) -> float:
        return sum(length * share for length, share in zip(self.lengths, shares, strict=True))


def in_shares(trace: Trace) -> Trace:
    """Return a phase's trace along the share of that phase, in place of τ."""
    first, length = trace[0, 0], trace[-1, 0] - trace[0, 0]
    if (first, length) == (0, 1):
        return trace
    return np.column_stack([(trace[:, 0] - first) / length, trace[:, 1], trace[:, 2] * length])


def _spans(traces: Sequence[Trace]) -> list[tuple[float, float]]:
    return [(each.item(0, 0), each.item(-1, 0)) for each in traces]

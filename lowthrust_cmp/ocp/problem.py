"""The general optimal control problem that every solver sees. It knows no orbits.

    minimise  Σ ∫ cost(x, u, p) dτ + end_cost(q)    over the phases, which share one τ
    with      x' = dynamics(x, u, p),  path(x, u, p) ≤ 0    in each phase,
              x⁺ = after(x⁻, q),  ψ(x⁻, q) = 0              at each link,
              x = start(q) at the first τ,  and  x = end(q) at the last.

The numbers of a problem are the parameters p, so one compiled kernel serves all problems of a
kind. Whatever is free at an end or a link, such as the final mass, is one of the freedoms q.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import casadi as ca
import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.ocp.ends import Ends
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.ocp.phases import Link, LinkValues, Phase, link_function
from lowthrust_cmp.ocp.system import System


@dataclass(frozen=True, eq=False)
class OptimalControlProblem:
    """Phases joined by links, between two ends. By default it is one phase over [0, 1]."""

    # Those of each phase that has none of its own.
    system: System
    parameters: Array
    ends: Ends
    # A box that keeps a direct solver where the dynamics are defined. No optimum touches it.
    state_bounds: tuple[Array, Array]
    # The size of a typical cost.
    cost_unit: float = 1.0
    # The longest step over which a switching function has at most one turning point.
    max_step: float = 0.1
    # A constant that the cost leaves out. It moves no optimum, but a relative change is of the sum.
    cost_offset: float = 0.0
    phases: tuple[Phase, ...] = (Phase(),)
    links: tuple[Link, ...] = ()

    def __post_init__(self) -> None:
        if len(self.links) != len(self.phases) - 1:
            raise ValueError("there must be one link between each two phases, and no other")
        if not all(phase.first < phase.last for phase in self.phases):
            raise ValueError("each phase must end at a later τ than it starts at")
        if any(one.last != other.first for one, other in pairwise(self.phases)):
            raise ValueError("each phase must start at the τ where the one before it ends")
        sizes = {self.system_of(phase).state_count for phase in self.phases}
        sizes |= {each.numel() for link in self.links for each in (link.before, link.next_state)}
        if sizes != {self.system.state_count}:
            raise ValueError("all phases and links must have states of one size")

    def system_of(self, phase: Phase) -> System:
        """The system that holds in a phase."""
        return self.system if phase.system is None else phase.system

    def parameters_of(self, phase: Phase) -> Array:
        """The parameters that hold in a phase."""
        return self.parameters if phase.parameters is None else phase.parameters

    def phase_at(self, time: float) -> int:
        """The index of the phase that holds at τ. At a link it is the later one."""
        return sum(phase.first <= time for phase in self.phases[1:])

    def split(self, time: float, link: Link | None = None) -> "OptimalControlProblem":
        """The problem with one more link, inside a phase. By default it changes nothing."""
        index = self.phase_at(time)
        whole = self.phases[index]
        parts = replace(whole, last=time), replace(whole, first=time)
        link = link or Link(ca.SX.sym("x", self.system.state_count))
        return replace(
            self,
            phases=(*self.phases[:index], *parts, *self.phases[index + 1 :]),
            links=(*self.links[:index], link, *self.links[index:]),
        )

    def with_system(self, index: int, system: System) -> "OptimalControlProblem":
        """The problem with another system in one phase."""
        phases = list(self.phases)
        phases[index] = replace(phases[index], system=system)
        return replace(self, phases=tuple(phases))

    def at_edges(self, path: Path) -> Path:
        """Two rows for each phase: the path at its first τ and at its last."""
        if not self.links:
            return path.rows([0, -1])
        return path.at(np.ravel([(phase.first, phase.last) for phase in self.phases]))

    def links_at(self, befores: Array, freedoms: Array) -> list[LinkValues]:
        """Each link's values and slopes, for its row of `befores` as x⁻."""
        found, given = [], (np.array(freedoms, float), self.ends.numbers_at(freedoms))
        for link, before in zip(self.links, befores, strict=True):
            call = Call(link_function(link, self.ends.shape), before.copy(), *given)
            call.run()
            values, *slopes = call.outputs
            found.append(LinkValues(values, *(each.reshape(-1, len(values)).T for each in slopes)))
        return found

    def nearest_freedoms(self, path: Path) -> Array:
        """The guess of the freedoms, filled in so that the ends and links are nearest the path."""
        states = self.at_edges(path).states
        missing = np.isnan(np.broadcast_to(self.ends.guess, self.ends.count))
        freedoms = np.where(missing, 0.0, self.ends.guess)
        values, end_slopes = self.ends.at(freedoms)
        misses, slopes = [np.r_[states[0], states[-1]] - values[:-1]], [end_slopes[:-1]]
        for link, after in zip(self.links_at(states[1:-1:2], freedoms), states[2::2], strict=True):
            wanted = np.pad(after, (0, len(link.values) - len(after)))
            misses.append(wanted - link.values)
            slopes.append(link.by_freedoms)
        freedoms[missing] = np.linalg.lstsq(np.vstack(slopes)[:, missing], np.hstack(misses))[0]
        return freedoms

    def link_multipliers(self, path: Path, freedoms: Array) -> list[Array]:
        """For each link, the ν that best fits the path's λ⁻ = after_xᵀ λ⁺ + ψ_xᵀ ν."""
        edges, n = self.at_edges(path), self.system.state_count
        costates = edges.known_costates
        links = self.links_at(edges.states[1:-1:2], freedoms)
        return [
            np.linalg.lstsq(link.by_state[n:].T, before - after @ link.by_state[:n])[0]
            for link, before, after in zip(links, costates[1:-1:2], costates[2::2], strict=True)
        ]

"""Flying an extremal from switch to switch: from its costate, or piece by piece from nodes."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.kernels.calls import Call
from lowthrust_cmp.mission.model import Model
from lowthrust_cmp.ocp.hamiltonian import hamiltonian_system
from lowthrust_cmp.verify.integrator import ArcIntegrator

# Between nodes, the engine stays as it is until its switching function is this far on the other
# side. That is above the error of a node, and an arc that it hides would save next to nothing.
DEAD_BAND = 2e-7


@dataclass(frozen=True)
class Node:
    """A point of an extremal from which its flight goes on, in the user's units."""

    time_days: float
    state: tuple[float, float, float, float, float, float, float]
    costate: tuple[float, float, float, float, float, float, float]
    engine_on: bool


@dataclass(frozen=True)
class Pieces:
    """The nodes of a flight, and how well it met them."""

    nodes: tuple[Node, ...] = ()
    # Sums over the nodes: in the units of the miss, and relative to the costate's size.
    state_gaps: float = 0.0
    costate_gaps: float = 0.0
    # How far the switching function went to the side on which the engine should have been switched.
    wrong_side: float = 0.0


@dataclass
class Arcs:
    """When the engine switched, in τ, and the rows of the log between the forced coasts."""

    switch_times: list[float] = field(default_factory=list)
    powered_rows: slice = field(default_factory=lambda: slice(0))
    pieces: Pieces = Pieces()


class _Switching:
    """The switching functions of the integrator's mode, and their rates."""

    def __init__(self, integrator: ArcIntegrator, model: Model, dead_band: float) -> None:
        system, self._mode = hamiltonian_system(model.system), integrator.setting
        function = model.system.scheduled(system.switching)
        self._call = Call(function, np.zeros(system.size), integrator.parameters, self._mode)
        self._dead_band, self._signs = dead_band, [0.0]

    def values(self, vector: Array) -> list[float]:
        self._call.inputs[0][:] = vector[: len(self._call.inputs[0])]
        self._call.run()
        return self._call.outputs[0].tolist()

    def start_arc(self) -> None:
        # The sign of each switching function within the arc, and the same again for its rate.
        self._signs = 2 * (2 * self._mode - 1).tolist()

    def margins(self, vector: Array) -> list[float]:
        found = [sign * value for sign, value in zip(self._signs, self.values(vector), strict=True)]
        found[0] += self._dead_band
        return found


def fly_arcs(integrator: ArcIntegrator, model: Model, end: float, nodes: Sequence[Node]) -> Arcs:
    """Fly to this τ, with the engine off in the forced coasts."""
    mode, days = integrator.setting, model.leg.days
    switching = _Switching(integrator, model, DEAD_BAND if nodes else 0.0)
    lead, tail = np.divide(model.problem.coast_days, days)
    if lead:
        integrator.fly_to(min(lead, end))
    if integrator.time < lead:
        return Arcs()
    mode[:] = np.greater(switching.values(integrator.vector)[: len(mode)], 0)
    first_row, last, gaps = len(integrator.times), min(1 - tail, end), np.zeros(2)
    for node in nodes:
        if (time := node.time_days / days) > integrator.time:
            _fly_switching(integrator, switching, min(time, last))
        if integrator.time < time:
            break
        gaps += _go_on_from(node, integrator, model)
    _fly_switching(integrator, switching, last)
    rows, pieces = slice(first_row, len(integrator.times)), Pieces()
    if nodes:
        lit = np.array(integrator.settings[rows])[:, 0]
        values = [switching.values(vector)[0] for vector in integrator.vectors[rows]]
        pieces = Pieces(tuple(nodes), gaps[0], gaps[1], np.max((1 - 2 * lit) * values))
    if tail and integrator.time == 1 - tail:
        mode[:] = 0
        integrator.fly_to(end)
    changes = np.flatnonzero(np.diff(np.array(integrator.settings)[:, 0]))
    return Arcs([integrator.times[row] for row in changes], rows, pieces)


def _fly_switching(integrator: ArcIntegrator, switching: _Switching, end: float) -> None:
    while True:
        switching.start_arc()
        if (index := integrator.fly_to_switch(switching.margins, end)) is None:
            return
        integrator.setting[index] = 1 - integrator.setting[index]


def _go_on_from(node: Node, integrator: ArcIntegrator, model: Model) -> tuple[float, float]:
    """Gives the gaps in the state and in the costate."""
    n, vector = model.system.state_count, integrator.vector.copy()
    vector[:7] = np.divide(node.state, model.units.state)
    vector[n : n + 7] = np.divide(node.costate, model.costate_units)
    gap = vector - integrator.vector
    integrator.vector, integrator.setting[0] = vector, node.engine_on
    size = model.nominal_flow + abs(vector[n : n + 7]).max()
    return float(np.linalg.norm(gap[:7])), float(np.linalg.norm(gap[n : n + 7]) / size)

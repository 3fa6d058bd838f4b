"""The throttle that minimises the Hamiltonian, and the best of an engine's choices."""

from typing import NamedTuple

import casadi as ca

from lowthrust_cmp.dynamics.controls import TINY_SQUARE

# A choice must be worth this much more than an earlier one, so that two equal choices do not swap
# on rounding. It is far below what the Hamiltonian is checked to.
_TIE = 1e-11


class Throttle(NamedTuple):
    """That of a lit engine, its two switching functions, and the smoothing that it is for."""

    share: ca.SX
    excess: ca.SX
    past_full: ca.SX
    smoothing: ca.SX

    def saving(self, priced_flow: ca.SX) -> ca.SX:
        """Return a measure of how far it lowers H, by which the choices are compared.

        It is the excess at which a choice of unit flow would lower H as far. Unlike the gain
        itself, that is about linear in the excess even where the throttle is zero. So the gap
        between two choices has no kink that could hide a switch within a step.
        """
        excess, smoothing = self.excess, self.smoothing
        gain = priced_flow * self.share * (excess - smoothing * self.share)
        on_the_ramp = ca.sqrt(priced_flow + TINY_SQUARE) * excess
        if_full = 2 * ca.sqrt(smoothing * ca.fmax(gain, 0) + TINY_SQUARE)
        small = ca.if_else(excess > 2 * smoothing, if_full, on_the_ramp)
        return ca.if_else(ca.logic_and(excess > 0, gain > smoothing), gain + smoothing, small)


def throttle_for(worth: ca.SX, saturated: ca.SX, smoothing: float, weight: float) -> Throttle:
    """It ramps up as the propellant's worth over its price goes from (1 − ε) w to that + 2 ε."""
    excess = worth - (1 - smoothing) * weight
    # Without smoothing there is no ramp, and the first switch alone turns the engine fully on.
    sharp = smoothing == 0
    ramp = sharp + (1 - sharp) * excess / (2 * smoothing + sharp)
    past_full = (1 - sharp) * (excess - 2 * smoothing) - sharp
    return Throttle(saturated + (1 - saturated) * ramp, excess, past_full, smoothing)


def best_of(rows: list[ca.SX], beats: ca.SX) -> tuple[ca.SX, list[ca.SX]]:
    """The row whose first entry is greatest, and the switching functions that find it.

    Each row after the first has a mode in `beats`, which is 1 if it leads all those before it.
    """
    best, leads = rows[0], []
    for row, is_better in zip(rows[1:], ca.vertsplit(beats), strict=True):
        leads.append(row[0] - best[0] - _TIE)
        best = is_better * row + (1 - is_better) * best
    return best, leads

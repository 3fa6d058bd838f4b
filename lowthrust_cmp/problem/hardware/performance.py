"""Whether a thruster's figures can be true together. A wrong unit shows as a factor of 1,000."""

from typing import Any

from lowthrust_cmp.ephemeris.constants import G0_KM_S2
from lowthrust_cmp.errors import InputError

# Pulsed thrusters, the least efficient, have a few per cent. N under mN gives below 0.1 %.
_LEAST_EFFICIENCY = 0.005
# A data sheet's specific impulse may leave out the cathode's flow. It is then still within this
# share of the one that its thrust and flow give.
AGREEMENT = 0.2


def flow_mg_s(thrust_mn: Any, isp_s: Any) -> Any:
    """The flow that gives this thrust at this specific impulse. It takes arrays too."""
    return thrust_mn / (G0_KM_S2 * isp_s)


def efficiency(power_w: float, thrust_mn: float, flow_mg_s: float) -> float:
    """The jet's power over the thruster's."""
    return thrust_mn**2 / (2 * flow_mg_s * power_w)


def require_efficiency(power_w: float, thrust_mn: float, flow_mg_s: float) -> None:
    """Refuse figures that no electric thruster has."""
    if not _LEAST_EFFICIENCY < (share := efficiency(power_w, thrust_mn, flow_mg_s)) <= 1:
        raise InputError(
            f"{thrust_mn:.6g} mN and {flow_mg_s:.6g} mg/s from {power_w:.6g} W is an efficiency "
            f"of {share:.3g}. Check the units: N or mN, and W or kW."
        )

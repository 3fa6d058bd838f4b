"""Kinds of engine: a module for each, beside the constant one in `engine.py`."""

from lowthrust_cmp.dynamics.forces.surroundings import Context
from lowthrust_cmp.dynamics.propulsion import electric, sail
from lowthrust_cmp.dynamics.propulsion.engine import Propulsion


def propulsion_of(context: Context) -> tuple[Propulsion, list[float]]:
    """The kind of a spacecraft's engine, and its numbers in the solver's units."""
    craft = context.problem.spacecraft
    if craft.sail is not None:
        return sail.propulsion(context)
    return (Propulsion(), []) if craft.thruster is None else electric.propulsion(context)

"""Verified optimal low-thrust transfers. The names in `__all__` are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lowthrust_cmp.errors import InputError
from lowthrust_cmp.version import __version__

if TYPE_CHECKING:
    from lowthrust_cmp.guesses.shapes import cubic_guess, tangential_guess
    from lowthrust_cmp.guidance.disturbances import Disturbances
    from lowthrust_cmp.methods.collocation import HermiteSimpson, Radau
    from lowthrust_cmp.methods.convex import Convex
    from lowthrust_cmp.methods.leg.refine import Refinement
    from lowthrust_cmp.mission.trajectory import Trajectory
    from lowthrust_cmp.model.definition import Model, Phase
    from lowthrust_cmp.model.solution import ModelSolution
    from lowthrust_cmp.model.solve import solve_model
    from lowthrust_cmp.output.result import load_solution
    from lowthrust_cmp.problem.central_body import CentralBody
    from lowthrust_cmp.problem.constraints import Constraints
    from lowthrust_cmp.problem.elements import Elements
    from lowthrust_cmp.problem.encounters import Encounter
    from lowthrust_cmp.problem.ends import State
    from lowthrust_cmp.problem.forces import Forces, RadiationPressure
    from lowthrust_cmp.problem.hardware.launcher import Launcher
    from lowthrust_cmp.problem.hardware.thruster import Level, SolarArray, Thruster
    from lowthrust_cmp.problem.loading import load_problem
    from lowthrust_cmp.problem.schema import Problem
    from lowthrust_cmp.problem.spacecraft import Sail, Spacecraft
    from lowthrust_cmp.problem.sweep import Sweep, load_sweep
    from lowthrust_cmp.problem.three_body import Periodic, ThreeBody
    from lowthrust_cmp.results.coast import CoastResult, coast
    from lowthrust_cmp.results.solution import Solution
    from lowthrust_cmp.search.solve import solve
    from lowthrust_cmp.search.steps import costates_from, shoot, solve_direct
    from lowthrust_cmp.studies.convex import study_convex
    from lowthrust_cmp.studies.guidance import guide
    from lowthrust_cmp.studies.many import solve_many
    from lowthrust_cmp.studies.mesh import study_mesh
    from lowthrust_cmp.studies.scaling import study_scaling
    from lowthrust_cmp.studies.scout import Route, ScoutResult, scout
    from lowthrust_cmp.studies.study import Study
    from lowthrust_cmp.studies.sweep import SweepResult, estimate_sweep, sweep
    from lowthrust_cmp.studies.warm_start import study_warm_start

__all__ = [
    "CentralBody",
    "CoastResult",
    "Constraints",
    "Convex",
    "Disturbances",
    "Elements",
    "Encounter",
    "Forces",
    "HermiteSimpson",
    "InputError",
    "Launcher",
    "Level",
    "Model",
    "ModelSolution",
    "Periodic",
    "Phase",
    "Problem",
    "Radau",
    "RadiationPressure",
    "Refinement",
    "Route",
    "Sail",
    "ScoutResult",
    "SolarArray",
    "Solution",
    "Spacecraft",
    "State",
    "Study",
    "Sweep",
    "SweepResult",
    "ThreeBody",
    "Thruster",
    "Trajectory",
    "__version__",
    "coast",
    "costates_from",
    "cubic_guess",
    "estimate_sweep",
    "guide",
    "load_problem",
    "load_solution",
    "load_sweep",
    "scout",
    "shoot",
    "solve",
    "solve_direct",
    "solve_many",
    "solve_model",
    "study_convex",
    "study_mesh",
    "study_scaling",
    "study_warm_start",
    "sweep",
    "tangential_guess",
]

# Imported on first use, so that `lowthrust --help` does not wait for the solvers.
_HOMES = {
    "search.steps": ("costates_from", "shoot", "solve_direct"),
    "search.solve": ("solve",),
    "methods.convex": ("Convex",),
    "methods.collocation": ("HermiteSimpson", "Radau"),
    "methods.leg.refine": ("Refinement",),
    "results.coast": ("CoastResult", "coast"),
    "results.solution": ("Solution",),
    "guesses.shapes": ("cubic_guess", "tangential_guess"),
    "mission.trajectory": ("Trajectory",),
    "model.definition": ("Model", "Phase"),
    "model.solution": ("ModelSolution",),
    "model.solve": ("solve_model",),
    "output.result": ("load_solution",),
    "problem.loading": ("load_problem",),
    "problem.central_body": ("CentralBody",),
    "problem.schema": ("Problem",),
    "problem.constraints": ("Constraints",),
    "problem.elements": ("Elements",),
    "problem.encounters": ("Encounter",),
    "problem.ends": ("State",),
    "problem.forces": ("Forces", "RadiationPressure"),
    "problem.spacecraft": ("Sail", "Spacecraft"),
    "problem.hardware.launcher": ("Launcher",),
    "problem.hardware.thruster": ("Level", "SolarArray", "Thruster"),
    "problem.three_body": ("Periodic", "ThreeBody"),
    "guidance.disturbances": ("Disturbances",),
    "studies.guidance": ("guide",),
    "problem.sweep": ("Sweep", "load_sweep"),
    "studies.sweep": ("SweepResult", "estimate_sweep", "sweep"),
    "studies.scout": ("Route", "ScoutResult", "scout"),
    "studies.study": ("Study",),
    "studies.convex": ("study_convex",),
    "studies.many": ("solve_many",),
    "studies.mesh": ("study_mesh",),
    "studies.scaling": ("study_scaling",),
    "studies.warm_start": ("study_warm_start",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""A user's model, as a bench for the scaling and warm-start studies."""

from dataclasses import dataclass, replace

from lowthrust_cmp.arrays import Array
from lowthrust_cmp.errors import InputError
from lowthrust_cmp.mapping.to_arcs import ArcExtremal
from lowthrust_cmp.methods.names import method_named
from lowthrust_cmp.model.definition import Model
from lowthrust_cmp.model.polish import Polished
from lowthrust_cmp.model.posing import Posed
from lowthrust_cmp.model.solve import attempts, solve_model
from lowthrust_cmp.model.statement import statement_of
from lowthrust_cmp.ocp.path import Path
from lowthrust_cmp.studies.own_bench import SAME_OPTIMUM, OwnBench
from lowthrust_cmp.transcriptions.mesh import Grid
from lowthrust_cmp.transcriptions.nlp import default_scaling, solve_nlp

# The nodes of each phase.
_NODES = 64


@dataclass(frozen=True, eq=False)
class _ModelBench(OwnBench):
    """Its `nodes` are those of each phase."""

    posed: Posed

    def grid(self, method: str, nodes: int) -> Grid:
        return self.posed.grid(method_named(method, None).solver().grid(nodes))

    def in_user_units(self, path: Path) -> tuple[Array, Array]:
        joined, units = Path.joined(self.posed.by_phase(path)), self.posed.statement.units
        return joined.times * units.states[-1], (joined.known_costates * units.costates)[:, :-1]

    def direct_starts(self, method: str) -> dict[str, tuple[int, bool]]:
        grid = self.grid(method, self.nodes)
        results = {
            "cold": solve_nlp(self.posed.ocp, grid, self.posed.guess),
            "states": solve_nlp(self.ocp, grid, self.exact),
            "states+costates": self.warm(grid, default_scaling(self.ocp, grid)),
        }
        return {
            start: (each.iterations, each.converged and self.costate_error(each) < SAME_OPTIMUM)
            for start, each in results.items()
        }


def model_bench(model: Model) -> OwnBench:
    """Solve a model, or refuse it if it has no verified optimum."""
    tried = attempts(statement_of(model), method_named("hs", None).solver())
    posed, _, found = next((each for each in tried if each.passes), (None, None, None))
    if not (posed and isinstance(found, Polished) and found.is_optimal):
        raise InputError(
            f"the study needs the optimum, and there is none. {solve_model(model).message}"
        )
    extremal, statement = found.extremal, posed.statement
    assert extremal.path is not None
    described = {
        "states": list(map(str, statement.state.elements()))[:-1],
        "controls": list(map(str, statement.control.elements())),
        "cost": found.verdict.cost * statement.units.cost,
    }
    return _ModelBench(
        name="your model",
        settings={"model": described},
        ocp=replace(posed.ocp, ends=replace(posed.ocp.ends, guess=extremal.freedoms)),
        exact=extremal.path,
        has_arcs=isinstance(extremal, ArcExtremal),
        nodes=_NODES,
        own_phases=tuple(posed.own_phases),
        state_count=statement.state.numel() - 1,
        posed=posed,
    )

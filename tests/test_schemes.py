"""Each scheme's order, and the mapping both ways, on problems with closed forms."""

import numpy as np
import pytest
from toys import (
    REGULATOR_COST,
    double_integrator,
    double_integrator_optimum,
    fitted_order,
    regulator,
    straight_guess,
)

from lowthrust_cmp.mapping.to_costates import fitted_scale_factor, mapped_path
from lowthrust_cmp.mapping.to_multipliers import multipliers_from
from lowthrust_cmp.transcriptions.lobatto import lobatto
from lowthrust_cmp.transcriptions.mesh import Mesh, lay_grid
from lowthrust_cmp.transcriptions.nlp import solve_nlp
from lowthrust_cmp.transcriptions.radau import (
    flipped_radau,
    integral_flipped_radau,
    integral_radau,
    radau,
)
from lowthrust_cmp.transcriptions.result import Scaling

UNEVEN = np.array([0, 0.1, 0.45, 0.6, 1])
GRIDS = {
    "hermite-simpson": lay_grid(lobatto, Mesh(UNEVEN, (3,) * 4)),
    "one radau segment": lay_grid(radau, Mesh.uniform(1, 9)),
    "radau segments": lay_grid(radau, Mesh(UNEVEN, (3, 5, 4, 3))),
}
SCALINGS = [Scaling(), Scaling(cost=7.0, defects=np.array([0.5, 20.0]))]


def solve_integrator(grid, scaling):
    ocp = double_integrator()
    return solve_nlp(ocp, grid, straight_guess(ocp, [0, 0], [1, 0]), scaling=scaling)


@pytest.mark.parametrize(
    ("scheme", "degree", "order"),
    [(lobatto, 3, 4), (lobatto, 5, 8), (radau, 2, 3), (radau, 3, 5)]
    + [(scheme, 3, 5) for scheme in (integral_radau, flipped_radau, integral_flipped_radau)],
)
def test_order_of_the_optimal_cost(scheme, degree, order):
    ocp, counts = regulator(), [4, 8, 16] if order > 5 else [16, 32, 64]
    guess = straight_guess(ocp, [1], [0])
    grids = [lay_grid(scheme, Mesh.uniform(count, degree)) for count in counts]
    errors = [solve_nlp(ocp, grid, guess).cost - REGULATOR_COST for grid in grids]
    assert fitted_order(counts, errors) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("degree", [1, 2, 23, 200])
def test_radau_quadrature_is_exact_to_its_degree(degree):
    rule, power = radau(degree), 2 * degree - 2
    assert rule.weights @ rule.points**power == pytest.approx(2 / (power + 1), rel=1e-9)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_multipliers_map_to_the_closed_form_costates(grid, scaling):
    result = solve_integrator(grid, scaling)
    mapped = mapped_path(result)
    assert result.cost == pytest.approx(6)
    exact = double_integrator_optimum(mapped.times)
    np.testing.assert_allclose(mapped.costates, exact.costates, atol=1e-7)


@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_closed_form_costates_map_to_the_solvers_multipliers(grid, scaling):
    ocp, exact = double_integrator(), double_integrator_optimum(grid.times)
    ours = multipliers_from(ocp, grid, scaling, exact)
    theirs = solve_integrator(grid, scaling).multipliers
    for name in "start", "defects", "end", "bounds":
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-6)
    assert solve_nlp(ocp, grid, exact, ours, scaling).iterations == 0


def test_the_fitted_factor_is_the_ratio_of_the_scalings():
    result = solve_integrator(GRIDS["hermite-simpson"], Scaling(cost=6.0, defects=1.5))
    exact = double_integrator_optimum(np.linspace(0, 1, 9))
    assert fitted_scale_factor(result, exact) == pytest.approx(4)

"""The second-order test, against closed forms and finite differences, and the way off a saddle."""

import math
from dataclasses import replace

import numpy as np
import pytest
from missions import optimum
from scipy.linalg import null_space
from toys import double_integrator, great_circle, oscillator

import lowthrust_cmp as lt
from lowthrust_cmp.dynamics.equations import Formulation
from lowthrust_cmp.methods.leg.shooter import LegShooter
from lowthrust_cmp.methods.saddle import Saddle
from lowthrust_cmp.mission.transfer import Transfer
from lowthrust_cmp.output.summary import summary
from lowthrust_cmp.search import strategies
from lowthrust_cmp.shooting.burn_model import BurnModel
from lowthrust_cmp.shooting.burns import Burns
from lowthrust_cmp.shooting.conjugate_points import JacobiFields
from lowthrust_cmp.shooting.continuation import Continuation
from lowthrust_cmp.shooting.flights import PlannedSwitches, Sample
from lowthrust_cmp.shooting.second_order import second_order
from lowthrust_cmp.shooting.shooter import EXACT, Shooter


def outcome_at(ocp, costate):
    shooter = Shooter(replace(ocp, max_step=0.005))
    shot = shooter.solve(np.array(costate, float), EXACT)
    assert shot.converged
    return second_order(shooter, shot, shooter.sampled(shot))


def test_a_convex_problem_has_no_conjugate_point():
    assert outcome_at(double_integrator(), [-12, -6]).outcome == "holds"


@pytest.mark.parametrize("duration", [3.15, 5, 7, 10])
def test_the_oscillator_is_conjugate_at_pi(duration):
    assert outcome_at(oscillator(3.13), [0]).outcome == "holds"
    test = outcome_at(oscillator(duration), [0])
    assert test.outcome == "fails"
    assert test.descent.until * duration == pytest.approx(math.pi, abs=1e-3)


@pytest.mark.parametrize("angle", [3.15, 4, 6])
def test_a_great_circle_is_conjugate_at_its_antipode(angle):
    assert outcome_at(great_circle(3.13), [0, -3.13]).outcome == "holds"
    test = outcome_at(great_circle(angle), [0, -angle])
    assert test.outcome == "fails"
    assert test.descent.until * angle == pytest.approx(math.pi, abs=1e-3)
    assert abs(test.descent.unknowns[1]) < 1e-6 * abs(test.descent.unknowns[0])


@pytest.mark.parametrize(("turn", "count"), [(0.3, 2), (0.6, 5), (1.4, 13), (2.9, 27)])
def test_the_count_follows_fields_that_together_turn_far_in_one_step(turn, count):
    """Seven oscillators that each turn so far between the samples that are read, 30 times."""
    samples = [
        Sample(angle, np.zeros(14), np.ones(1), fields.reshape(14, 7), None)
        for angle in turn / 3 * np.arange(91) + 1e-3
        for fields in [np.multiply.outer([math.sin(angle), -math.cos(angle)], np.eye(7))]
    ]
    assert JacobiFields(samples, slice(7), [], 1.0, 0.0).conjugate_count == 7 * count


@pytest.fixture(scope="module")
def saddle():
    """Where the continuation ends on five turns to a tilted asteroid."""
    elements = {
        "semi_major_axis_au": 1.0585759,
        "eccentricity": 0.2996832,
        "inclination_deg": 17.894317,
        "ascending_node_deg": 152.178087,
        "periapsis_argument_deg": 212.220742,
        "mean_anomaly_deg": 8.816644,
        "epoch": "2030-01-01 TDB",
    }
    problem = lt.Problem(
        time_of_flight_days=2079,
        spacecraft={"mass_kg": 1000, "thrust_n": 0.435, "isp_s": 3000},
        departure={"body": "earth", "epoch": "MJD 64411"},
        arrival={"elements": elements},
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategies, "lowest_from", lambda answer, _: answer)
        # The first landing is the saddle, and the rest of the continuation leads past it.
        patch.setattr(Continuation, "_may_have_rivals", lambda *_: False)
        return lt.solve(problem, revolutions=5)


def test_a_saddle_is_only_feasible_and_the_solver_goes_on_to_a_cheaper_transfer(
    saddle, monkeypatch
):
    monkeypatch.setattr(Continuation, "_may_have_rivals", lambda *_: False)
    assert (saddle.status, saddle.second_order, saddle.gains) == ("feasible", "fails", None)
    assert "saddle" in saddle.message and "local optimum" not in summary(saddle)
    best = optimum(saddle.problem, revolutions=5)
    assert best.second_order == "holds" and "local optimum" in summary(best)
    assert best.final_mass_kg > saddle.final_mass_kg + 1


def test_a_direct_solve_leaves_a_saddle_too(saddle, monkeypatch):
    monkeypatch.setattr(Saddle, "with_burns_moved", lambda *_: None)
    monkeypatch.setattr(Continuation, "_may_have_rivals", lambda *_: False)
    assert optimum(saddle.problem, revolutions=5).final_mass_kg > saddle.final_mass_kg + 1


def test_shooting_to_a_saddle_is_not_called_optimal(saddle):
    shot = lt.shoot(saddle.problem, saddle)
    assert (shot.status, shot.second_order) == ("feasible", "fails")


class SwitchTimes:
    """The cost of a solution with its switches moved, and the steering that suits them best.

    Steering has no use for the costate's length, so it meets only five of the six end conditions.
    All burns are lengthened alike to meet the last.
    """

    def __init__(self, solution):
        transfer = Transfer(solution.problem, Formulation())
        path = transfer.to_path(solution.trajectory)
        self.shooter = LegShooter(transfer, np.ptp(path.states[:, 5]))
        self.unknowns = np.r_[path.costates[0], path.states[-1, 6]]
        self.times = np.divide(solution.switch_times_days, solution.time_of_flight_days)
        self.starts_on = bool(solution.trajectory.thrust_n[0].any())
        self.lengthening = (-1.0) ** np.arange(len(self.times))

    def flown(self, unknowns, times):
        planned = {0: PlannedSwitches(times, self.starts_on, math.inf)}
        return self.shooter.linearised(unknowns, 1e-13, planned)

    def cost(self, moves):
        unknowns, times = self.unknowns, self.times + moves
        for _ in range(6):
            here = self.flown(unknowns, times)
            slope = (
                self.flown(unknowns, times + 1e-7 * self.lengthening).residual - here.residual
            ) / 1e-7
            change = np.linalg.lstsq(np.c_[here.jacobian, slope], -here.residual)[0]
            unknowns, times = unknowns + change[:-1], times + change[-1] * self.lengthening
        assert np.linalg.norm(here.residual[:6]) < 1e-9
        return here.cost

    def bend(self, move, step):
        return (self.cost(step * move) - 2 * self.cost(0) + self.cost(-step * move)) / step**2

    def model_hessian(self):
        ends_on = (len(self.times) + self.starts_on) % 2
        edges = np.r_[[0] * self.starts_on, self.times, [1] * ends_on]
        hessian = BurnModel(
            self.shooter, self.unknowns, Burns.of_one_phase(edges), None, 1e-13, False
        )._hessian
        along = hessian @ self.lengthening
        return hessian - np.outer(along, along) / (along @ self.lengthening)


def test_a_minimum_has_a_positive_hessian_by_differences(solved):
    solution = solved("earth-mars")
    burns = SwitchTimes(solution)
    moves = null_space([burns.lengthening]).T
    bends = np.array([[burns.bend(one + other, 5e-5) for one in moves] for other in moves])
    own = np.diag(bends) / 4
    by_differences = (bends - own - own[:, None]) / 2
    assert solution.second_order == "holds"
    assert np.linalg.eigvalsh(by_differences).min() > 0
    np.testing.assert_allclose(moves @ burns.model_hessian() @ moves.T, by_differences, rtol=0.01)


def test_a_saddle_curves_down_by_differences(saddle):
    burns = SwitchTimes(saddle)
    curvatures, moves = np.linalg.eigh(burns.model_hessian())
    assert burns.bend(moves[:, 0], 1e-4) == pytest.approx(curvatures[0], rel=0.05)
    assert curvatures[0] < 0

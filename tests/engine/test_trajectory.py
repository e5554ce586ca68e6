"""The integrator against closed forms, an independent integrator and finite differences."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import odspec
from odspec.astro.elements import true_from_mean
from odspec.constants import EARTH_GM
from odspec.engine.problem import StudyProblem
from odspec.engine.trajectory import EngineTrajectory
from studies import block_error, central_differences, load, problem_of, propagate, satellite

STATE_STEPS = [1.0] * 3 + [1e-3] * 3
FULL = """
force gravity { degree = 8 }
force third_body
force radiation_pressure { cr = estimate 1.3 }
force drag { atmosphere = exponential; cd = estimate 2.2 }
"""


def kepler(state, seconds):
    elements = odspec.Keplerian.from_state(state)
    rate = math.sqrt(EARTH_GM / abs(elements.semi_major_axis) ** 3)
    anomalies = (true_from_mean(elements.mean_anomaly + rate * time, elements.eccentricity) for time in seconds)
    return np.array([attrs.evolve(elements, true_anomaly=anomaly).state() for anomaly in anomalies])


def with_force(force, text=""):
    inputs = load(satellite() + text).inputs
    return StudyProblem(attrs.evolve(inputs, forces=(*inputs.forces, force)))


def assert_matches_differences(problem, seconds, steps, tolerance=3e-5):
    """A parameter's derivative is taken where its force was last called, up to 100 m off: 1.5e-5 of the radius."""
    partials = propagate(problem, seconds)[1]
    expected = central_differences(
        lambda values: propagate(problem, seconds, values)[0], problem.parameters.start, steps
    )
    for part in (np.s_[:, :3], np.s_[:, 3:]):
        assert np.all(np.abs(partials - expected)[part].max(axis=1) <= tolerance * np.abs(expected)[part].max(axis=1))


@settings(max_examples=40)
@given(
    st.floats(6.6e6, 4e7),
    st.sampled_from([0.0, 0.001, 0.3, 0.74, 0.97, 0.999, 1.001, 1.4, 6.0]),
    st.sampled_from([0.0, 28.5, 90.0, 180.0]),
    st.floats(-90, 90),
)
def test_dense_output_follows_kepler_both_ways_on_any_conic(perigee, eccentricity, inclination, anomaly):
    problem = problem_of(satellite((perigee / (1 - eccentricity), eccentricity, inclination, 10, 20, anomaly)))
    seconds = np.linspace(-40000, 86400, 173)
    error = propagate(problem, seconds)[0] - kepler(problem.parameters.start, seconds)
    assert np.abs(error[:, :3]).max() < 1e-3
    assert np.abs(error[:, 3:]).max() < 5e-6


def test_dense_output_matches_another_integrator_on_j2():
    problem = problem_of(satellite("molniya") + "force gravity { degree = 2; order = 0 }")
    field, earth = problem.central_field, odspec.Earth()

    def slope(time, state):
        position, pole = state[:3], earth.sky(problem.epoch, time).rotation[0, 2]
        radius, up = np.linalg.norm(position), position @ pole
        bulge = (
            1.5 * field.j2 * (field.radius / radius) ** 2 * ((5 * (up / radius) ** 2 - 1) * position - 2 * up * pole)
        )
        return np.concatenate([state[3:], field.gm / radius**3 * (bulge - position)])

    assert field.j2 == pytest.approx(1.08263e-3, rel=1e-5)
    seconds = np.linspace(0, 50000, 97)
    expected = solve_ivp(slope, (0, 50000), problem.parameters.start, "DOP853", seconds, rtol=3e-14, atol=1e-9).y.T
    error = propagate(problem, seconds)[0] - expected
    assert np.abs(error[:, :3]).max() < 1e-3
    assert np.abs(error[:, 3:]).max() < 2e-6


@pytest.mark.parametrize("orbit", ["leo", "molniya"])
def test_partials_match_finite_differences(orbit):
    problem = problem_of(satellite(orbit) + FULL)
    drag_step = 0.1 if orbit == "leo" else 1e6  # the Molniya orbit hardly touches the air
    assert_matches_differences(problem, [-20000.0, 7777.0, 43200.0], [10.0] * 3 + [1e-2] * 3 + [0.5, drag_step])


@pytest.mark.parametrize(
    ("burn", "step"),
    [
        ("duration = 300 s; force = estimate [5, 20, -3] N; isp = 220 s", 0.1),
        ("delta_v = estimate [3, 40, -10] m/s; isp = 220 s; axes = velocity", 1e-2),
        ("duration = 2 h; delta_v = estimate [30, 1, -10] m/s; isp = 900 s; axes = body", 1e-2),
    ],
)
@pytest.mark.parametrize("start", ["-3 h", "0 s", "1 h"])
def test_partials_cross_burns_and_feel_the_lost_mass(burn, step, start):
    forces = f"force drag {{ atmosphere = exponential; cd = 20 }}\nforce thrust {{ start = {start}; {burn} }}"
    seconds = [-20000.0] if start == "-3 h" else [20000.0]
    assert_matches_differences(problem_of(satellite() + forces), seconds, STATE_STEPS + [step] * 3)


def test_there_and_back_through_burns_and_shadow():
    burns = """
    force thrust as kick { start = 2 h; delta_v = [20, 300, 50] m/s; isp = 300 s }
    force thrust as push { start = 5 h; duration = 20 min; force = [0, 30, 5] N; isp = 300 s }
    """
    problem = problem_of(satellite() + FULL + burns)
    start, end = problem.parameters.start, problem.parameters.start.copy()
    (end[:6],), (there,) = propagate(problem, 40000.0)
    back = problem.propagate(end, 0.0, 40000.0, at=40000.0)
    assert np.abs(back.states(np.zeros(1))[0] - start[:6]).max() < 2e-3
    assert block_error(back.partials(np.zeros(1))[0, :, :6], np.linalg.inv(there[:, :6])) < 1e-6


@pytest.mark.parametrize("time", [-1000.0, 0.0, 1000.0])
def test_the_state_at_an_impulse_is_the_one_before_it(time):
    problem = problem_of(satellite() + f"force thrust {{ start = {time} s; delta_v = [1, 2, 3] m/s; axes = inertial }}")
    before, at, after = propagate(problem, time + np.array([-1e-7, 0, 1e-7]))[0][:, 3:]
    assert at == pytest.approx(before, abs=1e-5)
    assert after - at == pytest.approx([1, 2, 3], abs=1e-5)
    assert propagate(problem, time)[0][0, 3:] == pytest.approx(at, abs=1e-6)


def test_piecewise_parameters_act_in_their_own_intervals():
    rows = "".join(f"2024-03-{day}T{hour}:00:00,7e6,0,0\n" for day, hour in (("19", "22"), ("20", "03")))
    block = """measurements position { file = "two.csv"; sigma = 1 m
    format table { columns = [time, "x [m]", "y [m]", "z [m]"]; time_scale = UTC; frame = GCRF } }
    force empirical { only = along_track; constant = estimate 1e-6 m/s^2 every 2 h }"""
    problem = problem_of(satellite() + block, two_csv=rows)
    starts = ("19T22", "20T00", "20T02")
    assert problem.parameters.names[6:] == tuple(f"empirical.constant.along_track[2024-03-{at}:00:00]" for at in starts)
    partials = propagate(problem, [-5000.0, 5000.0, 20000.0])[1]
    assert (np.abs(partials[:, :, 6:]).max(axis=1) > 0).tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 1]]
    assert_matches_differences(problem, [-5000.0, 5000.0, 20000.0], STATE_STEPS + [1e-6] * 3)


def test_mass_and_area_can_be_estimated():
    problem = problem_of(satellite(extra="mass = estimate 500 kg; area = estimate 10 m^2") + FULL)
    mass, area, cr, cd = propagate(problem, 20000.0)[1][0, :3, 6:].T
    assert problem.parameters.names[6:8] == ("satellite.mass", "satellite.area")
    assert 10 * area == pytest.approx(1.3 * cr + 2.2 * cd, rel=1e-6)
    assert 500 * mass == pytest.approx(-10 * area, rel=1e-6)


@odspec.component("plain")
class Plain(odspec.Force):
    strength: odspec.Parameter = odspec.parameter(1e-9, help="of a made-up force")

    def acceleration(self, nodes):
        push = odspec.cross(nodes.position, nodes.velocity) / 1e7 + nodes.velocity * nodes.sunlit[:, None]
        return nodes[self.strength][:, None] * (1 + np.sin(nodes.position[:, 2:] / 1e6)) * push


def test_a_force_with_no_jacobian_gets_finite_differences():
    problem = with_force(Plain(strength=odspec.Parameter(1e-9, "estimate")))
    assert_matches_differences(problem, [30000.0], [10.0] * 3 + [1e-2] * 3 + [1e-11])
    assert (
        block_error(propagate(problem, 30000.0)[1][0, :, :6], propagate(problem_of(satellite()), 30000.0)[1][0]) > 1e-4
    )


@odspec.component("abrupt")
class Abrupt(odspec.Force):
    def acceleration(self, nodes):
        return np.outer(nodes.seconds > 1234.5, [1e-3, 0, 0])


def test_a_step_that_is_not_declared_is_still_resolved():
    declared = "force thrust { start = 1234.5 s; duration = 1e4 s; delta_v = [10, 0, 0] m/s; axes = inertial }"
    error = propagate(with_force(Abrupt()), 5000.0)[0] - propagate(problem_of(satellite() + declared), 5000.0)[0]
    assert np.linalg.norm(error[0, :3]) < 0.5  # of the 20 km that the force moves the orbit


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        (
            lambda nodes: np.full((len(nodes), 3), np.nan),
            odspec.PropagationError,
            "`force faulty`.* no finite value at 2024",
        ),
        (lambda nodes: np.zeros(3), odspec.InputError, r"E601.*`force faulty`.*shape \(3,\)"),
    ],
)
def test_a_faulty_force_is_named(result, error, message):
    faulty = odspec.component("faulty")(type("Faulty", (odspec.Force,), {"acceleration": staticmethod(result)}))
    with pytest.raises(error, match=message):
        propagate(with_force(faulty()), 100.0)


@pytest.mark.parametrize("atmosphere", ["f107 = 150; ap = 4", "atmosphere = exponential; density = 1e-10 kg/m^3"])
def test_a_decaying_orbit_ends_in_a_message(atmosphere):
    problem = problem_of(satellite((6378137 + 170e3, 0.001, 51.6, 0, 0, 0)) + f"force drag {{ {atmosphere} }}")
    with pytest.raises(odspec.PropagationError, match=r"the orbit decays: it is down to 60 km at 2024-03-2\dT"):
        propagate(problem, 5 * 86400.0)


def test_an_orbit_through_the_earth_is_followed_to_the_atmosphere():
    problem = problem_of(satellite((7e6, 0.3, 0, 0, 0, 180)))
    seconds = np.arange(0.0, 3000.0, 0.1)
    radius = np.linalg.norm(kepler(problem.parameters.start, seconds[::10])[:, :3], axis=1)
    impact = np.argmax(radius < 6378137 + 60e3)
    assert np.isfinite(propagate(problem, impact - 2.0)[0]).all()
    with pytest.raises(odspec.PropagationError, match="decays"):
        propagate(problem, impact + 2.0)
    with pytest.raises(odspec.PropagationError, match="leads back into the atmosphere"):
        propagate(problem, -3000.0)


@pytest.mark.parametrize("change", [1.0, 100.0, 1e4, 1e6])
@pytest.mark.parametrize("orbit", ["leo", "molniya"])
def test_reused_work_gives_the_orbit_of_a_cold_run(orbit, change):
    problem = problem_of(satellite(orbit) + FULL + "force thrust { start = 9 h; delta_v = [0, 1, 0] m/s }")
    start, seconds = problem.parameters.start, np.linspace(-20000, 86400, 50)
    earlier = problem.propagate(start, -20000.0, 86400.0)
    values = start + np.concatenate([change * start[:3] / np.linalg.norm(start[:3]), [0, 0, 0, 0.1, 0.2]])
    warm = EngineTrajectory(earlier.dynamics, values, earlier=earlier)
    states, partials = propagate(problem, seconds, values)
    moved = np.abs(earlier.states(seconds) - states).max()
    assert np.abs(warm.states(seconds) - states).max() < 5e-3 + 1e-6 * moved
    assert block_error(warm.partials(seconds)[-1], partials[-1]) < 1e-5


def test_a_small_change_calls_no_force_again():
    calls = []

    @odspec.component("counted")
    class Counted(odspec.Force):
        def acceleration(self, nodes):
            calls.append(len(nodes))
            return 1e-13 * nodes.position[:, ::-1]

    problem = with_force(Counted())
    earlier = problem.propagate(problem.parameters.start, 0.0, 86400.0)
    assert calls
    calls.clear()
    EngineTrajectory(earlier.dynamics, earlier.values + 0.01 * np.eye(6)[0], earlier=earlier).states(
        np.array([86400.0])
    )
    assert not calls


@pytest.mark.parametrize("stop", [1245.0, 1260.0, 1300.0])
def test_an_arc_may_end_just_after_an_undeclared_step(stop):
    error = propagate(with_force(Abrupt()), stop)[0] - propagate(problem_of(satellite()), stop)[0]
    assert error[0, 3] == pytest.approx(1e-3 * (stop - 1234.5), rel=0.01, abs=3e-5)


@pytest.mark.parametrize("perigee", [210e3, 500e3])
def test_a_transfer_orbit_is_right_between_the_nodes_and_spends_them_at_its_perigee(perigee):
    axis = 6378137 + (perigee + 35786e3) / 2
    problem = problem_of(
        satellite((axis, 1 - (6378137 + perigee) / axis, 7, 30, 180, 170)) + "force gravity { degree = 20 }"
    )
    start, seconds = problem.parameters.start, np.arange(14e3, 26e3, 20.0)
    trajectory = problem.propagate(start, 0.0, 38e3)
    states = trajectory.states(seconds)
    assert odspec.norm(states[:, :3]).min() < 6378137 + perigee + 20e3

    def rate(time, state):
        pull = problem.perturbation(start, np.array([time]), state[None])[0]
        return np.concatenate([state[3:], pull - problem.central_field.gm * state[:3] / math.hypot(*state[:3]) ** 3])

    expected = solve_ivp(rate, seconds[[0, -1]], states[0], "DOP853", seconds, rtol=1e-13, atol=1e-9, max_step=200).y.T
    assert np.abs(states - expected)[:, :3].max() < 4e-3
    nodes = np.concatenate([window.motion[0] for window in trajectory._forward._pieces])
    assert np.mean(odspec.norm(nodes) > 30e6) < 0.45  # where the satellite spends over half of its time

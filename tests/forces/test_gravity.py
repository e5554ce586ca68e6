import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import eval_legendre, lpmv

import odspec
import references
from odspec_plugins.data import table
from odspec_plugins.forces.harmonics import Harmonics
from studies import acceleration, central_differences, load, nodes_at, problem_of, propagate, satellite

POINTS = np.array([[4e6, -3e6, 4.5e6], [-2e7, 1e7, -3e6], [6.9e6, 1e3, 0.0]])


def states(positions):
    return np.hstack([positions, np.ones_like(positions)])


def potential(coefficients, position):
    """A plain sum over single coefficients."""
    radius, total = np.linalg.norm(position), 0.0
    for n, m in zip(*np.nonzero(coefficients), strict=True):
        scale = (-1) ** m * math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        turn = np.exp(1j * m * math.atan2(position[1], position[0]))
        total += (6378136.3 / radius) ** n * scale * lpmv(m, n, position[2] / radius) * (coefficients[n, m] * turn).real
    return 3.986004415e14 / radius * total


def assert_is_gradient(problem, coefficients, tolerance):
    found = acceleration(problem, np.zeros(3), states(POINTS))
    rotation = odspec.Earth().sky(problem.epoch).rotation[0]
    for point, value in zip(POINTS, found, strict=True):
        expected = central_differences(lambda at: potential(coefficients, rotation @ at), point, [30.0] * 3)
        assert np.linalg.norm(value - expected) < tolerance * np.linalg.norm(expected)


def test_the_acceleration_is_the_gradient_of_the_potential():
    cosine, sine = table("egm2008")["coefficients"][:, :16, :12]
    assert cosine[2, 2] == 0.243938357328313e-05  # as Pavlis et al. publish it
    coefficients = cosine - 1j * sine
    coefficients[0:3:2, 0] = 0
    assert_is_gradient(problem_of(satellite() + "force gravity { degree = 15; order = 11 }"), coefficients, 1e-7)


@pytest.mark.parametrize("degree", [2, 71, 720])
def test_the_orders_of_one_degree_add_up_to_a_zonal_term_about_the_x_axis(degree):
    # The addition theorem, with the closed form of the normalised functions on the equator.
    fields = np.zeros((1, degree + 1, degree + 1), dtype=complex)
    for order in range(degree, -1, -2):
        low, high = (degree - order) // 2, (degree + order) // 2
        square = math.comb(2 * low, low) * math.comb(2 * high, high) / 4**degree
        fields[0, degree, order] = (-1) ** low * math.sqrt((2 - (order == 0)) * square / (2 * degree + 1))

    def zonal(at):
        return eval_legendre(degree, at[0] / np.linalg.norm(at)) / np.linalg.norm(at) ** (degree + 1)

    points = np.vstack([np.eye(3), np.random.default_rng(1).normal(size=(100, 3))])
    points /= np.linalg.norm(points, axis=1)[:, None]
    nodes = SimpleNamespace(position=points, sky=SimpleNamespace(rotation=np.tile(np.eye(3), (len(points), 1, 1))))
    expected = np.array([central_differences(zonal, point, [1e-4 / degree] * 3) for point in points])
    assert np.abs(Harmonics(fields, 1.0, 1.0).at(nodes).value - expected).max() < 1e-7 * degree


@pytest.mark.parametrize("force", ["gravity { degree = 120 }", "solid_tides", "ocean_tides", "third_body"])
def test_jacobians_match_finite_differences_over_the_pole_too(force):
    problem = problem_of(satellite() + f"force {force}")
    pole = 6.8e6 * odspec.Earth().sky(problem.epoch).rotation[0, 2]
    for point in (*POINTS, pole):
        jacobian = (
            problem._dynamics.forces[0].acceleration(nodes_at(problem, [0.0], states(point[None]))).by_position[0]
        )
        step = 1e4 if force == "third_body" else 20.0
        expected = central_differences(lambda at: acceleration(problem, [0.0], states(at[None]))[0], point, [step] * 3)
        assert np.abs(jacobian - expected).max() < 1e-6 * np.abs(expected).max()


def test_starting_accelerations_match_orekit(shared):
    reference = references.read(shared, "propagation")
    for orbit in reference["orbits"]:
        for case in orbit["cases"]:
            if case["name"] in ("sun_moon", "srp", "drag", "solid_tides_step1", "solid_tides", "relativity"):
                problem = problem_of(references.propagation_spec(reference["constants"], orbit, case))
                expected = np.array(case["start_perturbing_acceleration"])
                error = acceleration(problem, [0.0], orbit["state_gcrf"])[0] - expected
                assert np.linalg.norm(error) <= 2e-5 * np.linalg.norm(expected) + 1e-20, (orbit["name"], case["name"])


def icgem(system, c20):
    return (
        "product_type gravity_field\nmodelname tiny\nearth_gravity_constant 3.986004415e14\nradius 6378136.3\n"
        f"max_degree 2\nerrors no\n{system}\nend_of_head\n"
        f"gfc 0 0 1 0\ngfc 2 0 {c20!r} 0\ngfc 2 1 0 0\ngfc 2 2 2.4e-6 -1.4e-6\n"
    )


def test_one_field_in_three_tide_systems_gives_one_orbit():
    # IERS 2010, section 6.2.2: the zero-tide C20 is 4.2e-9 below the tide-free one, the mean-tide one 1.39e-8 lower.
    free, permanent = -484.16531e-6, -4.4228e-8 * 0.31460
    fields = {"tide_free": free, "zero_tide": free + 0.30190 * permanent, "mean_tide": free + 1.30190 * permanent}
    spec = satellite() + 'force gravity { file = "tiny.gfc" }\nforce solid_tides'
    ends = [
        propagate(problem_of(spec, tiny_gfc=icgem(f"tide_system {system}", c20)), 86400.0)[0][0, :3]
        for system, c20 in (*fields.items(), ("tide_free", fields["zero_tide"]))
    ]
    assert np.linalg.norm(ends[1] - ends[0]) < 1e-3
    assert np.linalg.norm(ends[2] - ends[0]) < 1e-3
    assert np.linalg.norm(ends[3] - ends[0]) > 1.0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("degree = 121", "egm2008 ends at degree 120"),
        ("degree = 4; order = 5", "order is above the degree"),
        ("tide_system = zero_tide", "no effect"),
        ('file = "tiny.gfc"; degree = 3', "tiny ends at degree 2"),
        ('file = "tiny.gfc"; tide_system = zero_tide', "says that it is tide_free"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(odspec.InputError, match=message):
        load(satellite() + f"force gravity {{ {settings} }}", tiny_gfc=icgem("tide_system tide_free", -484e-6))


@pytest.mark.parametrize("degree", [0, 1])
def test_a_field_below_degree_two_is_the_point_mass(degree):
    with_field, without = (problem_of(satellite() + force) for force in (f"force gravity {{ degree = {degree} }}", ""))
    assert propagate(with_field, 9000.0)[0] == pytest.approx(propagate(without, 9000.0)[0], abs=1e-5)


def test_the_ocean_tide_is_the_sum_of_its_waves():
    problem = problem_of(satellite() + "force ocean_tides { degree = 5; pole_tide = false }")
    waves, angles = table("fes2004"), odspec.Earth().sky(problem.epoch).doodson_arguments[0]
    coefficients = 0j
    for multipliers, (plus_c, plus_s, minus_c, minus_s) in zip(waves["multipliers"], waves["amplitudes"], strict=True):
        cosine, sine = np.cos(multipliers @ angles), np.sin(multipliers @ angles)
        coefficients += (plus_c + minus_c) * cosine + (plus_s + minus_s) * sine
        coefficients -= 1j * ((plus_s - minus_s) * cosine - (plus_c - minus_c) * sine)
    assert_is_gradient(problem, coefficients[:6, :6], 1e-5)


@pytest.mark.parametrize(
    ("force", "cosine", "sine"),  # IERS 2010, sections 6.4 and 6.5, per arcsecond of m1 and m2
    [
        ("solid_tides", (-1.333e-9, -1.333e-9 * 0.0115), (1.333e-9 * 0.0115, -1.333e-9)),
        ("ocean_tides", (-2.1778e-10, 2.1778e-10 * 0.01724), (1.7232e-10 * 0.03365, -1.7232e-10)),
    ],
)
def test_pole_tides(force, cosine, sine):
    on, off = (problem_of(satellite() + f"force {force} {{ pole_tide = {word} }}") for word in ("true", "false"))
    sky, years = odspec.Earth().sky(on.epoch), 24.2149
    pole_x, pole_y = np.degrees(sky.polar_motion[0]) * 3600
    wobble = np.array([pole_x - (23.513 + 7.6141 * years) / 1e3, (358.891 - 0.6287 * years) / 1e3 - pole_y])
    coefficients = np.zeros((3, 3), dtype=complex)
    coefficients[2, 1] = wobble @ cosine - 1j * (wobble @ sine)
    expected = central_differences(lambda at: potential(coefficients, sky.rotation[0] @ at), POINTS[0], [30.0] * 3)
    found = acceleration(on, [0.0], states(POINTS[:1])) - acceleration(off, [0.0], states(POINTS[:1]))
    assert found[0] == pytest.approx(expected, rel=1e-3)


def test_a_planet_pulls_with_its_tidal_strength():
    problem = problem_of(satellite() + "force third_body { bodies = jupiter }")
    jupiter = odspec.Earth().sky(problem.epoch).body("jupiter")
    distance = np.linalg.norm(jupiter)
    assert distance / 1.495978707e11 == pytest.approx(5.68, abs=0.05)  # two months before its conjunction of May 2024
    found = acceleration(problem, [0.0], states(4e7 * jupiter / distance))
    assert found == pytest.approx(2 * 1.26713e17 * 4e7 * jupiter / distance**4, rel=1e-3)

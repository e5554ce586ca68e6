import attrs
import numpy as np
import pytest
from scipy import stats

import odspec
from odspec.engine.problem import StudyProblem
from odspec_plugins.estimators.least_squares import LeastSquares
from studies import STATIONS, load, placeholders, satellite, simulate, tracking, visible

ELEMENTS = (8e6, 0.05, 63, 30, 40, 0)
BOTH = tracking("range", 5) + tracking("azimuth_elevation", 1e-4)
BODY = "mass = 500 kg; area = 10 m^2"


def inputs_of(blocks=BOTH, orbit=ELEMENTS, extra=BODY, rows=None, step=300.0):
    rows = visible(satellite(orbit), step) if rows is None else rows
    return load(satellite(orbit, extra=extra) + STATIONS + blocks, **placeholders(rows)).inputs


def noisy(*arguments, seed=1, **keywords):
    inputs = inputs_of(*arguments, **keywords)
    return StudyProblem(simulate(inputs, inputs, seed))


def fit(problem, offset=0.0, **settings):
    return LeastSquares(**settings).solve(problem, problem.parameters.start + offset)


def distance(solution, truth):
    """Squared, in sigmas."""
    sigma = np.sqrt(np.diag(solution.covariance))
    error = (solution.values - truth) / sigma
    return error @ np.linalg.solve(solution.covariance / np.outer(sigma, sigma), error)


def late(problem, seconds):
    """The offset that puts the first guess this far behind along its orbit."""
    start = problem.parameters.start
    return np.pad(
        problem.propagate(start, -seconds, 0.0).states(np.array([-seconds]))[0] - start[:6], (0, len(start) - 6)
    )


def test_errors_and_chi_square_follow_their_laws():
    inputs = inputs_of(tracking("range", 5, "bias = estimate 0 m per station") + tracking("range_rate", 0.01))
    problems = [StudyProblem(simulate(inputs, inputs, seed)) for seed in range(60)]
    solutions = [fit(problem) for problem in problems]
    errors = sum(distance(solution, problems[0].parameters.start) for solution in solutions)
    assert 0.005 < stats.chi2.cdf(errors, 60 * 9) < 0.995
    assert solutions[0].dof == len(problems[0].table) - 9
    assert 0.005 < stats.chi2.cdf(sum(solution.chi2 for solution in solutions), 60 * solutions[0].dof) < 0.995
    assert not any(solution.warnings for solution in solutions)


@pytest.mark.parametrize("method", ["gauss_newton", "levenberg_marquardt"])
@pytest.mark.parametrize("coordinates", ["equinoctial", "cartesian"])
def test_every_method_finds_the_same_minimum(method, coordinates):
    problem = noisy()
    near = fit(problem)
    far = fit(problem, np.array([3e3, -2e3, 1e3, 1, -1, 1]), method=method, coordinates=coordinates)
    assert far.converged
    assert distance(far, near.values) < 1e-3
    assert far.covariance == pytest.approx(near.covariance, rel=1e-4)


@pytest.mark.parametrize(
    "orbit",
    [(1.2e7, 0, 0, 0, 0, 0), (1.2e7, 0, 180, 0, 0, 0), (1.2e7, 0.3, 90, 10, 20, 30), (-2e7, 1.4, 40, 0, 0, -30)],
)
def test_circular_equatorial_retrograde_and_open_orbits(orbit):
    problem = noisy(orbit=orbit, step=900.0)
    solution = fit(problem, np.array([3e3, -2e3, 1e3, 1, -1, 1]))
    assert solution.converged
    assert distance(solution, problem.parameters.start) < stats.chi2.ppf(0.999, 6)


def test_equinoctial_steps_mend_a_late_guess_sooner():
    problem = noisy(tracking("range", 5))
    elements, cartesian = (fit(problem, late(problem, 40.0), coordinates=kind) for kind in ("equinoctial", "cartesian"))
    assert distance(elements, problem.parameters.start) < stats.chi2.ppf(0.999, 6)
    assert elements.iterations < cartesian.iterations


@pytest.mark.parametrize("method", ["gauss_newton", "levenberg_marquardt"])
@pytest.mark.parametrize("seconds", [200.0, 600.0, 1500.0, 3500.0])
def test_a_fit_from_far_off_is_right_or_says_that_it_failed(method, seconds):
    problem = noisy(tracking("range", 5))
    solution = fit(problem, late(problem, seconds), method=method)
    if solution.converged:
        assert distance(solution, problem.parameters.start) < stats.chi2.ppf(0.999, 6)
    else:
        assert solution.failure.code in ("E501", "E503")
        assert solution.covariance is None


def test_priors_and_consider_parameters_match_the_normal_equations():
    blocks = "force radiation_pressure { cr = consider 1.3 +- 0.5 }\n" + tracking(
        "range", 5, "bias = estimate 0 m +- 0.5 m; time_bias = consider 0 s +- 1 ms"
    )
    priors = f"{BODY}; frame = TEME; position = estimate +- [1, 2, 30] m; velocity = estimate +- 1 mm/s"
    problem = noisy(blocks, extra=priors)
    solution, start = fit(problem, np.array([50, 0, 0, 0, 0.01, 0, 0, 9, 0])), problem.parameters.start
    assert problem.parameters.names[6:] == ("radiation_pressure.cr", "range.bias", "range.time_bias")
    point, free, considered = problem.linearize(start, cold=True), [0, 1, 2, 3, 4, 5, 7], [6, 8]
    design, other = point.design()[:, free] / 5, point.design()[:, considered] / 5
    prior = np.diag(1 / np.array([1, 2, 30, 1e-3, 1e-3, 1e-3, 0.5]))
    prior[:6, :6] = prior[:6, :6] @ odspec.frame_matrix("GCRF", "TEME", odspec.Earth().sky(problem.epoch))[0]
    formal = np.linalg.inv(design.T @ design + prior.T @ prior)
    step = formal @ design.T @ point.residuals / 5
    assert np.abs(((solution.values - start)[free] - step) / np.sqrt(np.diag(formal))).max() < 0.01
    assert solution.values[considered].tolist() == [1.3, 0.0]
    assert solution.chi2 == pytest.approx(
        np.sum((point.residuals / 5 - design @ step) ** 2) + np.sum((prior @ step) ** 2), rel=1e-4
    )
    assert solution.dof == len(problem.table)
    sensitivity, spread = -formal @ design.T @ other, np.diag([0.5**2, 1e-6])
    assert solution.covariance[np.ix_(free, free)] == pytest.approx(
        formal + sensitivity @ spread @ sensitivity.T, rel=1e-3
    )
    assert solution.covariance[np.ix_(free, considered)] == pytest.approx(sensitivity @ spread, rel=1e-3)


@pytest.mark.parametrize("held", ["position = fixed", "velocity = fixed", "position = fixed; velocity = fixed"])
def test_what_is_held_stays(held):
    problem = noisy(tracking("range", 5, "bias = estimate 0 m"), extra=held)
    solution, fixed = fit(problem), ~problem.parameters.estimated
    assert solution.converged
    assert np.array_equal(solution.values == problem.parameters.start, fixed)
    assert np.array_equal(np.diag(solution.covariance) == 0, fixed)


def test_scales_many_orders_apart_and_a_weak_parameter_with_a_prior():
    forces = "force empirical { axes = inertial; cubic = estimate 0 m/s^5 }\n"
    forces += "force drag { f107 = 70; ap = 0; cd = estimate 2 +- 1 }\n"
    problem = noisy(forces + BOTH)
    solution = fit(problem)
    assert distance(solution, problem.parameters.start) < stats.chi2.ppf(0.999, 10)
    assert np.sqrt(solution.covariance[9, 9]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("blocks", "orbit", "message"),
    [
        (
            "force drag { cd = estimate 2.2 }\n" + BOTH,
            "gps",
            "do not determine `drag.cd`; no measurement is sensitive to it",
        ),
        (
            tracking("range", 5, "bias = estimate 0 m\ncorrection transponder { offset = estimate 1 m }"),
            ELEMENTS,
            "do not determine `range.bias` and `range.transponder.offset`; a change in one",
        ),
    ],
)
def test_an_undetermined_parameter_is_named(blocks, orbit, message):
    solution = fit(noisy(blocks, orbit=orbit), np.pad([100.0], (0, 6 + blocks.count("transponder"))))
    assert message in str(solution.failure)
    assert "estimate" in solution.failure.location.text
    assert np.isfinite(solution.values).all()


def test_too_few_measurements():
    solution = fit(noisy(tracking("range", 5), rows=visible(satellite(ELEMENTS), 300.0)[:4]))
    assert "do not determine the orbit; there are 4 measured values and priors for 6 unknowns" in str(solution.failure)


def test_the_statistics_of_a_failed_fit_belong_to_its_state():
    problem = noisy()
    solution = fit(problem, np.array([3e4, 0, 0, 0, 0, 0]), max_iterations=1)
    assert "no convergence in 1 iterations" in solution.failure.message
    residuals = problem.linearize(solution.values, cold=True).residuals
    assert solution.chi2 == pytest.approx(np.sum((residuals / problem.table.sigma) ** 2))


def test_a_step_through_the_earth_is_shortened():
    orbit = (6.75e6, 0.005, 63, 30, 40, 0)
    problem = noisy(tracking("range", 5), orbit=orbit, step=60.0)
    solution = fit(problem, late(problem, 200.0), method="gauss_newton", coordinates="cartesian")
    assert any("step cut" in iteration.note for iteration in problem.history)
    assert not solution.converged or distance(solution, problem.parameters.start) < stats.chi2.ppf(0.999, 6)


def test_sigmas_that_are_too_small_draw_a_warning():
    truth, stated = inputs_of(tracking("range", 5)), inputs_of(tracking("range", 1))
    solution = fit(StudyProblem(simulate(stated, truth, seed=3)))
    assert solution.converged
    assert [warning.code for warning in solution.warnings] == ["W501"]


def test_a_burn_and_drag_are_recovered():
    blocks = """force gravity { degree = 8 }
    force drag { cd = estimate 2.2 }
    force thrust { start = 10 h; duration = 5 min; force = estimate [0.1, 2, -0.3] N; isp = 220 s }\n"""
    orbit = (6.8e6, 0.002, 70, 30, 40, 0)
    problem = noisy(blocks + tracking("range", 0.5) + tracking("range_rate", 1e-3), orbit=orbit, step=60.0)
    solution = fit(problem, np.array([100, 0, 0, 0, 0.1, 0, -0.5, -0.1, -0.2, 0.3]))
    assert distance(solution, problem.parameters.start) < stats.chi2.ppf(0.999, 10)


def test_a_leap_second_leaves_no_step_in_the_residuals():
    """The same physical data, labelled in UTC across the leap second and in TAI, give one fit."""
    orbit = satellite("gps", epoch="2016-12-31T18:00:00 UTC")
    rows = visible(orbit, 600.0, hours=12)
    in_tai = [(odspec.Time.parse(time, "UTC").isoformat("TAI"), station) for time, station in rows]
    truth = load(orbit + STATIONS + BOTH.replace("UTC", "TAI"), **placeholders(in_tai)).inputs
    inputs = load(orbit + STATIONS + BOTH, **placeholders(rows)).inputs
    assert fit(StudyProblem(simulate(inputs, truth))).chi2 < 1e-6


@pytest.mark.parametrize("offset", [0.0, 30.0, 1e3, 3e4])
def test_the_residuals_of_a_fit_are_those_of_its_orbit_computed_afresh(offset):
    problem = noisy(BOTH + "force gravity { degree = 12 }\nforce radiation_pressure\n")
    solution = fit(problem, offset * np.array([1, -1, 1, 1e-3, 1e-3, -1e-3]))
    assert solution.failure is None
    afresh = problem.linearize(solution.values, cold=True)
    np.testing.assert_allclose(solution.residuals, afresh.residuals, rtol=0, atol=1e-4)
    design = afresh.design() / problem.table.sigma[:, None]
    step = np.linalg.lstsq(design, afresh.residuals / problem.table.sigma)[0]
    assert np.linalg.norm(design @ step) < 0.02


def with_ranges(change):
    inputs = inputs_of(tracking("range", 5))
    (track,) = simulate(inputs, inputs, seed=1).tracks
    observations = attrs.evolve(track.observations, values=change(track.observations.values))
    return StudyProblem(attrs.evolve(inputs, tracks=(attrs.evolve(track, observations=observations),)))


def test_a_placeholder_that_spoils_a_fit_is_named_by_its_line():
    problem = with_ranges(lambda values: np.where(np.arange(len(values))[:, None] == 11, -9999.0, values))
    failure = fit(problem).failure
    assert failure.code == "E503"
    assert failure.note.endswith(f"range.csv:{problem.table.line[11]}")


def test_a_fit_that_runs_out_of_iterations_blames_the_data_only_if_no_step_could_fit_them():
    doubled = fit(with_ranges(lambda values: 2 * values), max_iterations=1).failure
    sound = fit(with_ranges(lambda values: values), np.array([3e3, 0, 0, 0, 0, 0]), max_iterations=1).failure
    assert (doubled.code, sound.code) == ("E501", "E501")
    assert ("units" in doubled.help, "units" in sound.help) == (True, False)

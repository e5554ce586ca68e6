"""Pitfalls of estimation that the tests of single parts cover for one estimator or in part. See `test_index.py`."""

import json
import math

import numpy as np
import pytest

import odspec
import reports
from estimators import initial_studies as initial
from estimators.test_least_squares import distance, fit, late, noisy
from odspec.cli import main
from robustness.test_pitfalls import ESTIMATORS, positions, rows_of, write_positions
from simulations import FIT, block, run
from studies import STATIONS, placeholders, problem_of, satellite, tracking

FORWARD = ["extended_kalman", "unscented_kalman", "iterated_kalman { smoother = false }"]
BATCH = ["least_squares", "maximum_likelihood", "iterated_kalman"]
FIXES = block("position", "1 m", plan="times { stop = 30 min; step = 10 min")


@pytest.mark.parametrize("estimator", ESTIMATORS[1:])
def test_order_and_simultaneous_values_change_no_estimator_and_both_ends_count(estimator, tmp_path):
    head = satellite(extra="position = estimate +- 100 m; velocity = estimate +- 0.1 m/s")
    run("output ephemeris { start = -10 min; stop = 10 min; step = 10 min; frame = ITRF }", tmp_path, head)
    rows = rows_of(tmp_path / "orbit.csv")
    rows.append(rows[1] | {"x": float(rows[1]["x"]) + 3})

    def fitted(*orders):
        text = ""
        for count, order in enumerate(orders):
            own = [rows[number] for number in order]
            text += positions(write_positions(tmp_path / str(count), [row["time"] for row in own], own), "UTC")
        return run(text.replace("1 mm", "5 m") + f"estimator {estimator}", head=head)

    first, second = fitted([0, 1, 2], [3]), fitted([2, 3], [1, 0])
    assert first.converged and first.dof == 12
    assert second.state.position == pytest.approx(first.state.position, abs=1e-6)
    assert second.covariance.matrix == pytest.approx(first.covariance.matrix, rel=1e-6)


@pytest.fixture(scope="module")
def equinox(tmp_path_factory):
    """Seen from the pole, a right ascension of 0.01 degrees that is observed at 359.99 and at 0.03 in turn."""
    head = """earth { rotation = uniform; aligned = 2024-03-20T00:00:00 UTC }
        station pole { latitude = 90 deg; longitude = 0 deg }\n"""
    head += f"""satellite a {{ epoch = 2024-03-20T00:00:00 UTC; velocity = estimate [0, 0, 1800] m/s +- 1 cm/s
        position = estimate [1e8, {1e8 * math.radians(0.01)}, 5e7] m +- 100 m }}\n"""
    kind, plan = "right_ascension_declination", "times { stop = 19 s; step = 1 s; white_noise = false"
    exact = np.degrees(run(block(kind, "1 deg", plan=plan), head=head).solution.table.observed[1::2])
    path = tmp_path_factory.mktemp("equinox") / "angles"
    path.write_text(
        "".join(
            f"2024-03-20T00:00:{n:02d} pole {(359.99, 0.03)[n % 2]} {exact[n] + 0.02 * (-1) ** n}\n" for n in range(20)
        )
    )
    columns = 'columns = [time, station, "value [deg]", "value [deg]"]; time_scale = UTC'
    return head + f'measurements {kind} {{ file = "{path}"; sigma = 0.02 deg; format table {{ {columns} }} }}\n'


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_right_ascension_across_zero_is_a_small_residual_for_each_estimator(equinox, estimator):
    result = run(f"estimator {estimator}\noutliers sigma_clip", head=equinox)
    assert result.converged and not result.residuals["right_ascension"].rejected
    assert np.degrees(result.solution.residuals[::2]) == pytest.approx([-0.02, 0.02] * 10, abs=2e-4)


@pytest.mark.parametrize("estimator", [*BATCH[1:], "covariance_analysis", *FORWARD])
@pytest.mark.parametrize(
    ("blocks", "words"),
    [
        (
            FIXES + "force drag { atmosphere = exponential; cd = estimate 2.2 }\n",
            "do not determine `drag.cd`; no measurement is sensitive to it",
        ),
        (
            FIXES + "force thrust { start = 9 h; delta_v = estimate [0, 1, 0] m/s }\n",
            "and `thrust.delta_v.cross_track`; no measurement is sensitive to them",
        ),
        (
            FIXES
            + block(
                inside="bias = estimate 0 m\ncorrection transponder { offset = estimate 1 m }",
                plan="passes { stop = 20 min; step = 10 min",
            ),
            "do not determine `range.bias` and `range.transponder.offset`; a change in one",
        ),
    ],
    ids=["no air", "a burn after the data", "twins"],
)
def test_every_estimator_names_what_the_data_leave_open(estimator, blocks, words):
    result = run(f"{blocks}estimator {estimator}", head=satellite("gps") + STATIONS)
    (message,) = result.warnings if estimator in FORWARD else [result.reason]
    assert words in message
    assert np.isfinite(result.solution.values).all()


@pytest.mark.parametrize("estimator", BATCH)
def test_at_the_iteration_limit_the_command_fails_and_the_statistics_are_those_of_the_state(estimator, tmp_path):
    truth = "truth { satellite test { true_anomaly = 3 deg } }\n"
    ranges = block(plan="passes { stop = 8 h; step = 30 min")
    spec, limited = tmp_path / "study.od", f"estimator {estimator} {{ max_iterations = 1 }}"
    spec.write_text(satellite("gps") + STATIONS + ranges + truth + limited)
    assert main(["run", str(spec), "--out", str(tmp_path / "out")]) == 1
    stored = json.loads((tmp_path / "out/result.json").read_text())
    assert not stored["converged"] and "no convergence in 1" in stored["reason"]
    state = satellite(stored["state"]["position"] + stored["state"]["velocity"])
    table = odspec.load(tmp_path / "out").solution.table
    rows = list(zip(table.time.isoformat("UTC"), table.station, strict=True))
    afresh = problem_of(state + STATIONS + tracking("range", 5), **placeholders(rows))
    misses = table.observed - (afresh.table.observed - afresh.linearize(afresh.parameters.start).residuals)
    assert stored["chi2"] == pytest.approx(misses @ misses / 25, rel=1e-5)
    assert stored["residuals"]["range"]["rms"] == pytest.approx(np.sqrt(np.mean(misses**2)), rel=1e-5)


def test_a_fit_that_comes_to_rest_far_from_the_data_is_not_converged():
    truth = "truth { measurements range { bias = 3000 km } }\n"
    result = run(block(plan="passes { stop = 12 h; step = 30 min") + truth + FIT, head=satellite("gps") + STATIONS)
    assert not result.converged and result.reason.startswith("E503") and result.covariance is None


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_model_that_gives_nan_is_no_converged_fit(estimator, tmp_path):
    (tmp_path / "void.py").write_text(
        "import numpy as np\nimport odspec\n\n"
        '@odspec.component("void")\nclass Void(odspec.Correction):\n'
        "    def delay(self, leg):\n        return np.full(len(leg.distance), np.nan)\n"
    )
    ranges = block(inside="correction void", plan="passes { stop = 2 h; step = 10 min")
    truth = "truth { measurements range { remove correction void } }\n"
    result = run(
        f"{ranges}{truth}estimator {estimator}", head=satellite("gps") + STATIONS, plugins=[tmp_path / "void.py"]
    )
    assert not result.converged and "finite" in result.reason and result.covariance is None


@pytest.mark.parametrize("method", ["gauss_newton", "levenberg_marquardt"])
def test_a_hyperbolic_trial_step_ends_in_the_orbit_or_a_clear_failure(method, monkeypatch):
    problem, tried = noisy(tracking("range", 5), step=900.0), []
    linearize = problem.linearize

    def watched(values, **keywords):
        tried.append(odspec.Keplerian.from_state(values[:6]).eccentricity)
        return linearize(values, **keywords)

    monkeypatch.setattr(problem, "linearize", watched)
    solution = fit(problem, late(problem, 1500.0), method=method, coordinates="cartesian")
    assert max(tried) > 1
    if solution.converged:
        assert distance(solution, problem.parameters.start) < 23
    else:
        assert solution.failure.code in ("E501", "E503") and solution.failure.help


def test_filters_with_a_huge_prior_end_at_the_batch_fit_or_say_why_not():
    head = satellite("gps", extra="position = estimate +- 1e6 km; velocity = estimate +- 1e3 km/s")
    fixes = block("position", "1 mm", plan="times { stop = 100 s; step = 1 s")
    batch = run(fixes + FIT, head=head).solution
    for estimator in ("extended_kalman", "iterated_kalman { smoother = false }"):
        solution = run(f"{fixes}estimator {estimator}", head=head).solution
        expected = batch.orbit.ephemeris(solution.epoch, covariance=True)
        sigma = np.sqrt(np.diag(expected.covariance[0]))
        scaled = solution.covariance / np.outer(sigma, sigma)
        assert scaled == pytest.approx(scaled.T, abs=1e-14)
        assert scaled == pytest.approx(expected.covariance[0] / np.outer(sigma, sigma), abs=1e-4)
        assert np.abs((solution.values - expected.states[0]) / sigma).max() < 0.02
    assert "the prior is too wide" in run(fixes + "estimator unscented_kalman", head=head).reason


def test_white_noise_adds_variance_in_proportion_to_the_gap():
    """So far out the body is nearly free: the velocity's variance grows as the time, the position's as its cube."""
    head = satellite((4e8, 0, 10, 0, 0, 0), extra="position = estimate +- 1 mm; velocity = estimate +- 1e-9 m/s")
    fix = block("position", "1 mm", plan="times { stop = 0 s; step = 1 s")
    solution = run(fix + "noise white { sigma = 1e-5 m/s^2 }\nestimator extended_kalman", head=head).solution
    early, later = solution.orbit.ephemeris(solution.epoch + np.array([1e3, 4e3]), covariance=True).covariance
    assert np.diag(later) / np.diag(early) == pytest.approx([64] * 3 + [4] * 3, rel=1e-3)


def test_the_report_shows_the_misfit_of_correlated_noise_taken_as_white(tmp_path):
    truth = "truth { noise gauss_markov { sigma = 1e-5 m/s^2; correlation_time = 20 min } }\n"
    fixes = block("position", "1 m", plan="times { stop = 3 h; step = 10 min")
    run(fixes + truth + FIT + "output report", tmp_path, satellite())
    assert "so the covariance is too small" in reports.text((tmp_path / "report.html").read_text())


@pytest.mark.parametrize("step", [1, 5])
def test_an_arc_too_short_for_an_initial_orbit_says_so(step):
    schedule = f"stations = [Simeiz]; step = {step} s; points = 4; stop = 24 h; select = [1]"
    angles = initial.passes("right_ascension_declination", "2 arcsec", schedule)
    result = initial.run(initial.world(7000, 0.01, 50) + angles + FIT)
    assert "barely fix the initial orbit" in result.warnings[0] if result.converged else "E520" in result.reason


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((0, 50, 10, 20, 30), (10, 0, 50)),
        ((0.1, 0, 10, 20, 30), (0, 30, 30)),
        ((0.1, 180, 10, 20, 30), (0, 10, 30)),
        ((0, 180, 10, 20, 30), (0, 0, 40)),
    ],
)
def test_results_keep_the_node_on_the_x_axis_and_the_perigee_at_the_node(given, expected, tmp_path):
    """On a retrograde orbit, angles in the plane run against the node's."""
    run("", tmp_path, satellite((8e6, *given)))
    elements = json.loads((tmp_path / "result.json").read_text())["elements"]
    found = [elements[name] for name in ("ascending_node", "argument_of_perigee", "true_anomaly")]
    assert np.degrees(found) == pytest.approx(expected, abs=1e-9)

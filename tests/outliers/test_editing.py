"""Policies at work in fits."""

import csv
from types import SimpleNamespace

import numpy as np
import pytest

import odspec
from gnss_studies import NOMINAL, gnss_block
from odspec.engine.editing import StudyEditor
from odspec_plugins.outliers import InnovationGate, SigmaClip
from simulations import FIT, block, run
from studies import STATIONS, load, placeholders, problem_of, satellite, tracking, visible
from validation import dirty_data

DIRTY = block(schedule="outlier_share = 0.2")
CLIP = "outliers sigma_clip\n"
OFF = "truth { satellite test { true_anomaly = 0.3 deg; semi_major_axis = 6878.5 km } }\n"
PLUGINS = '''
import numpy as np
import odspec

@odspec.component("plain")
class Plain(odspec.Estimator):
    """Knows nothing of outliers."""

    def solve(self, problem, values):
        for _ in range(4):
            point = problem.linearize(values)
            inverse = np.linalg.pinv(point.design() / problem.table.sigma[:, None])
            values = values + inverse @ (point.residuals / problem.table.sigma)
        chi2 = float(np.sum((point.residuals / problem.table.sigma) ** 2))
        return problem.solution(point, inverse @ inverse.T, chi2=chi2, dof=len(point.rows) - 6)

@odspec.component("fickle")
class Fickle(odspec.OutlierPolicy):
    """Rejects the first value whenever the fit has used it."""

    def judge(self, residuals):
        return odspec.Verdict(np.append(residuals.spread[0] > 5, np.ones(len(residuals) - 1)), "it was used")

@odspec.component("negative")
class Negative(odspec.OutlierPolicy):
    """Breaks the contract."""

    def judge(self, residuals):
        return odspec.Verdict(-np.ones(len(residuals)))
'''


@pytest.fixture(scope="module")
def plugins(tmp_path_factory):
    (path := tmp_path_factory.mktemp("plugins") / "mine.py").write_text(PLUGINS)
    return [path]


@pytest.fixture(scope="module")
def problem():
    files = placeholders(visible(satellite(), 60, hours=12))
    return problem_of(satellite() + STATIONS + tracking("range", 5), **files)


def codes(result):
    return [found.code for found in result.solution.warnings]


def assert_exact(result):
    assert result.converged, result.reason
    assert np.array_equal(result.solution.rejected != "", result.solution.table.outlier)


@pytest.mark.parametrize("policy", ["sigma_clip", "sigma_clip { scale = stated }", "innovation_gate"])
def test_a_poor_guess_costs_no_good_value_and_the_statistics_count_the_used(policy, tmp_path):
    result = run(f"{DIRTY}{OFF}{FIT}outliers {policy}", out=tmp_path)
    assert_exact(result)
    solution, used = result.solution, ~result.solution.table.outlier
    assert (result.metrics["outliers.found"], result.metrics["outliers.good_lost"]) == (1, 0)
    assert (result.dof, result.residuals["range"].used) == (used.sum() - 6, used.sum())
    assert result.chi2 == pytest.approx(np.sum(solution.residuals[used] ** 2) / 25)
    assert result.metrics["truth.nees"] < 23
    for row in csv.DictReader((tmp_path / "residuals.csv").read_text().splitlines()):
        assert (row["used"] == "false") == (row["simulated_outlier"] == "true") == ("sigmas (limit" in row["reason"])


@pytest.mark.parametrize("policy", ["huber", "histogram", "linear_trend", "time_shift"])
def test_every_other_policy_saves_the_orbit(policy):
    plain, edited = (run(DIRTY + OFF + FIT + more) for more in ("", f"outliers {policy}"))
    assert edited.converged
    assert edited.metrics["truth.position_error"] < 0.05 * plain.metrics["truth.position_error"]


def test_policies_act_in_order_on_their_own_blocks():
    angles = block("azimuth_elevation", "0.01 deg", "outlier_share = 0.1")
    policies = "outliers sigma_clip as coarse { on = range; threshold = 100 }\n" + CLIP
    solution = run(DIRTY + angles + FIT + policies).solution
    first, sizes = np.array([why.startswith("coarse") for why in solution.rejected]), np.abs(solution.residuals) / 5
    assert np.array_equal(solution.rejected != "", solution.table.outlier)
    assert set(solution.table.block[first]) == {"range"}
    assert sizes[first].min() > 100
    assert (~first & (solution.rejected != "") & (solution.table.block == "range")).any()


def test_a_bad_value_can_take_its_observation_along():
    text = block("position", "5 m", plan="times { stop = 5 h; step = 1 min") + FIT
    for reject, shares in (("value", {0, 1}), ("observation", {0, 3})):
        solution = run(text + f"outliers sigma_clip {{ threshold = 2.8; reject = {reject} }}").solution
        assert set(np.bincount(solution.table.observation, solution.rejected != "")) == shares


@pytest.mark.parametrize("form", ["state_space", "measurement", "factor"])
def test_maximum_likelihood_judges_what_the_noise_leaves(form):
    noise = "noise gauss_markov { on = range; sigma = 200 m; correlation_time = 10 h }\n"
    assert_exact(run(DIRTY + noise + CLIP + f"estimator maximum_likelihood {{ form = {form} }}"))


def test_a_bad_value_does_not_spread_through_the_clock_of_its_epoch():
    pseudoranges = gnss_block(
        plan="stop = 1 h; step = 60 s; outlier_share = 0.05", inside="clock = estimate 0 m per epoch"
    )
    result = run(NOMINAL + pseudoranges + FIT + CLIP)
    assert_exact(result)
    assert result.chi2 / result.dof == pytest.approx(1, abs=0.15)


def test_a_tuned_sigma_is_that_of_the_good_values():
    text = block(sigma="estimate 50 m", schedule="outlier_share = 0.1") + "truth { measurements range { sigma = 5 m } }"
    result = run(f"{text}\n{CLIP}estimator maximum_likelihood")
    assert_exact(result)
    assert result.parameters["range.sigma"].value == pytest.approx(5, rel=0.3)


@pytest.mark.parametrize("form", ["state_space", "measurement", "factor"])
def test_the_variance_of_fitted_values_is_that_of_the_dense_formula(form):
    noise = "noise gauss_markov { sigma = 1e-6 m/s^2; correlation_time = 1 h }\n"
    noise += "noise gauss_markov as delay { on = range; sigma = 8 m; correlation_time = 5 min }\n"
    files = placeholders(visible(satellite(), 120, hours=8))
    problem = problem_of(satellite() + STATIONS + tracking("range", 5) + noise, **files)
    point, random = problem.linearize(problem.parameters.start), np.random.default_rng(0)
    count = len(point.rows)
    weights, columns = random.choice([0.0, 0.1, 1.0], count), random.normal(size=(count, 3))
    coloured = problem.errors(point, "measurement").covariance(problem.levels.start, point.rows) - 25 * np.eye(count)
    used = weights > 0
    gain = coloured[:, used] @ np.linalg.inv(coloured[np.ix_(used, used)] + np.diag(25 / weights[used]))
    expected = np.diag(coloured - gain @ coloured[used]) + np.sum((columns - gain @ columns[used]) ** 2, axis=1)
    found = problem.errors(point, form).whitener(weights=weights).fitted_variance(columns)
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_a_pass_of_two_with_its_own_bias_keeps_one():
    schedule = "points = [20, 2, 20, 20, 2, 20]; max_passes = 6; outlier_share = 0.15"
    for seed in range(4):
        text = block(schedule=schedule, inside="bias = estimate 0 m per pass", plan="passes { step = 10 s")
        result = run(f"seed = {seed}\n{text}{FIT}{CLIP}")
        assert result.converged, result.reason
        assert result.metrics["truth.nees"] < 25


def test_too_few_survivors_are_no_fit():
    truth = "truth { measurements range { sigma = 500 m } }\n"
    result = run(block() + truth + FIT + "outliers sigma_clip { scale = stated }")
    assert result.solution.failure.code == "E506"
    assert result.covariance is None
    result = run(block() + truth + FIT + CLIP)
    assert (result.residuals["range"].rejected, codes(result)) == (0, ["W501"])


def test_a_cycle_is_frozen_and_reported(plugins):
    result = run(block() + FIT + "outliers fickle", plugins=plugins)
    assert (result.converged, codes(result)) == (True, ["W505"])
    assert [why for why in result.solution.rejected if why] == ["fickle: it was used; in and out by turns"]


def test_an_estimator_that_knows_no_editor_is_edited_all_the_same(plugins):
    mine, built_in = (run(DIRTY + CLIP + f"estimator {name}", plugins=plugins) for name in ("plain", "least_squares"))
    assert_exact(mine)
    assert (mine.dof, mine.chi2) == (built_in.dof, pytest.approx(built_in.chi2, rel=1e-3))
    np.testing.assert_allclose(mine.state.position, built_in.state.position, atol=0.05, rtol=0)
    assert set(mine.solution.table.sigma) == {5}


def test_faults_in_policies_are_named(plugins):
    with pytest.raises(odspec.InputError, match=r"negative.*gives a weight that is negative"):
        run(block() + FIT + "outliers negative", plugins=plugins)
    with pytest.raises(odspec.InputError, match="no `measurements` block `rnage`"):
        load(satellite() + STATIONS + block() + FIT + "outliers huber { on = rnage }")
    assert "W111" in " ".join(run(block() + CLIP + "estimator covariance_analysis").warnings)


def test_a_filter_reviews_its_innovations_and_values_return(problem):
    count = len(problem.table)
    editor, innovations, spread = StudyEditor(problem, [SigmaClip(), InnovationGate()]), np.zeros(count), np.ones(count)
    assert set(editor.gates) == {4}
    innovations[[0, 1, 2]], spread[1], gated = [50.0, 50.0, 4.5], 100.0, np.arange(count) == 2
    assert editor.review(innovations, spread, gated=gated)
    assert not editor.review(innovations, spread, gated=gated)
    assert np.flatnonzero(editor.weights == 0).tolist() == [0]
    point = problem.linearize(problem.parameters.start)
    reasons = problem.solution(point, None, editor=editor).rejected
    assert [why.partition(":")[0] for why in reasons[:4]] == ["sigma_clip", "", "innovation_gate", ""]
    assert editor.review(0 * innovations, spread, gated=(np.arange(count) >= 5) & (np.arange(count) < 17))
    assert editor.weights.all()
    warnings = problem.solution(point, None, editor=editor).warnings
    assert any("12 epochs in a row" in found.message for found in warnings)


def test_lageos_with_a_tenth_corrupted(shared, tmp_path):
    missed, lost, distance = dirty_data.lageos(tmp_path, [0]).T
    assert (missed, lost) == (0, 0)
    assert distance < 0.05


def settled(problem, residuals_after, rough):
    """An editor that has settled on a mock fit, and the number of fits."""
    editor, fits = StudyEditor(problem, [SigmaClip(scale="stated")]), []

    def fit(weights):
        fits.append(weights)
        return residuals_after(weights)

    editor.settle(fit, rough=rough)
    assert np.array_equal(fits[-1], editor.weights)
    return editor, len(fits)


def test_on_one_linear_model_the_first_return_of_a_set_is_a_cycle(problem):
    def by_turns(weights):
        return np.pad([100.0 * weights[0], 100.0 * (1 - weights[0])], (0, len(weights) - 2))

    editor, fits = settled(problem, by_turns, rough=False)
    assert np.flatnonzero(editor.weights == 0).tolist() == [0, 1]
    assert fits == 4  # with all, without the first, without the second, and without both


@pytest.mark.parametrize(("rough", "rejected"), [(True, 1), (False, 6)])
def test_far_from_the_fit_a_few_verdicts_among_thousands_wait(rough, rejected):
    times = "schedule times { stop = 1000 s; step = 1 s }"
    solution = run(f"measurements position {{ sigma = 5 m; {times} }}", head=satellite()).solution
    problem = SimpleNamespace(table=solution.table)

    def one_more(weights):
        return 100.0 * (np.arange(len(weights)) <= min(np.sum(weights == 0), 5))

    assert np.sum(settled(problem, one_more, rough)[0].weights == 0) == rejected

import math

import attrs
import numpy as np
import pytest

import odspec
from odspec.constants import SPEED_OF_LIGHT
from odspec.engine.problem import StudyProblem
from studies import (
    STATIONS,
    assert_partials_match,
    load,
    placeholders,
    problem_of,
    satellite,
    simulate,
    tracking,
    visible,
)

ORBIT = satellite("molniya")


@pytest.fixture(scope="module")
def files():
    return placeholders(visible(ORBIT, 3000.0))


def computed(kind, inside, files):
    problem = problem_of(ORBIT + STATIONS + tracking(kind, 1, inside), **files)
    return problem.table.observed - problem.linearize(problem.parameters.start).residuals


def inputs_with_values(kind, inside, files, change):
    inputs = load(ORBIT + STATIONS + tracking(kind, 1, inside), **files).inputs
    (track,) = simulate(inputs, inputs).tracks
    observations = attrs.evolve(track.observations, values=change(track.observations.values))
    return attrs.evolve(inputs, tracks=(attrs.evolve(track, observations=observations),))


def solution_of(inputs):
    problem = StudyProblem(inputs)
    return problem.solution(problem.linearize(problem.parameters.start), None)


@pytest.mark.parametrize(("path", "legs"), [("two_way", 2), ("downlink", 1), ("uplink", 1)])
def test_a_transmit_tag_is_the_receive_tag_less_the_flight_time(path, legs):
    files = placeholders(visible(ORBIT, 20000.0)[:1])
    (sent,) = computed("range", f"path = {path}; tag = transmit", files)
    (received,) = computed("range", f"path = {path}; time_bias = {float(legs * sent / SPEED_OF_LIGHT)!r} s", files)
    assert received == pytest.approx(sent, abs=1e-6)
    assert abs(computed("range", f"path = {path}", files)[0] - sent) > 1


def test_a_two_way_range_is_the_mean_of_its_legs(files):
    both, down, up = (
        computed("range", f"path = {path}; tag = bounce", files) for path in ("two_way", "downlink", "uplink")
    )
    assert both == pytest.approx((down + up) / 2, abs=1e-7)
    assert np.abs(down - up).max() > 10


@pytest.mark.parametrize(("tagged", "begin"), [("start", 0), ("middle", -30), ("end", -60)])
def test_an_averaged_range_rate_follows_its_tag(files, tagged, begin):
    early, late = (computed("range", f"time_bias = {shift} s", files) for shift in (begin, begin + 60))
    found = computed("range_rate", f"interval = 60 s; interval_tag = {tagged}", files)
    assert found == pytest.approx((late - early) / 60, abs=1e-8)


@pytest.mark.parametrize("kind", ["azimuth_elevation", "right_ascension_declination"])
def test_residuals_of_angles_go_the_short_way_round(files, kind):
    turn = np.array([math.radians(359.98), 0])
    residuals = solution_of(inputs_with_values(kind, "", files, lambda values: values + turn)).residuals
    assert np.degrees(residuals[::2]) == pytest.approx(-0.02)


def test_partials_stay_finite_at_the_zenith():
    overhead = [0.0, 0.0, 8e6, 7e3, 0.0, 0.0]
    spec = satellite(overhead, extra="frame = ITRF") + "station north { latitude = 90 deg; longitude = 0 deg }\n"
    block = tracking("azimuth_elevation", 1, "tag = transmit\ncorrection refraction")
    problem = problem_of(spec + block, **placeholders([("2024-03-20T00:00:00", "north")]))
    assert np.isfinite(problem.linearize(problem.parameters.start).design()).all()


def test_a_sigma_on_the_sky_is_divided_by_the_cosine_once(files):
    problem = problem_of(ORBIT + STATIONS + tracking("right_ascension_declination", 1e-5, "on_sky = true"), **files)
    assert problem.table.sigma[:2] == pytest.approx([1e-5 / math.cos(1.0), 1e-5])


def test_right_ascension_in_another_frame(files):
    def direction(frame):
        longitude, latitude = computed("right_ascension_declination", f"frame = {frame}", files).reshape(-1, 2).T
        return np.column_stack(
            [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
        )

    sky = odspec.Earth().sky(odspec.Time.parse("2024-03-20T12:00:00 UTC"))
    assert direction("MOD") == pytest.approx(
        direction("GCRF") @ odspec.frame_matrix("GCRF", "MOD", sky)[0, :3, :3].T, abs=1e-6
    )


def test_whole_cycles_of_a_modulus_come_from_the_orbit(files):
    near, far = (
        solution_of(
            inputs_with_values("range", "modulus = 1000 km", files, lambda values, miss=miss: (values + miss) % 1e6)
        )
        for miss in (50.0, 4e5)
    )
    assert near.residuals == pytest.approx(50.0)
    assert not near.warnings
    assert "a quarter of the modulus" in far.warnings[0].message


def test_a_round_trip_taken_for_a_range_draws_a_hint(files):
    (warning,) = solution_of(inputs_with_values("range", "", files, lambda values: 2 * values)).warnings
    assert "about twice" in warning.message


def test_a_station_that_cannot_see_the_satellite_is_named(files):
    problem = problem_of(ORBIT + STATIONS.replace("-156 deg", "24 deg") + tracking("azimuth_elevation", 1), **files)
    (warning,) = problem.solution(problem.linearize(problem.parameters.start), None).warnings
    assert "below the horizon of station `west`" in warning.message


@pytest.mark.parametrize("frame", ["GCRF", "ITRF", "TEME"])
@pytest.mark.parametrize("kind", ["position", "state"])
def test_positions_and_states_in_their_own_frame(kind, frame):
    truth = problem_of(ORBIT)
    orbit = truth.solution(truth.linearize(truth.parameters.start), None).orbit
    time = truth.epoch + np.linspace(-5000, 30000, 8)
    states = orbit.ephemeris(time + 0.25, frame).states + np.array([1, 2, 3, 0.1, 0.1, 0.1])
    rows = "".join(
        f"{stamp},{','.join(map(repr, state))}\n"
        for stamp, state in zip(time.isoformat(), states.tolist(), strict=True)
    )
    columns = '"x [m]", "y [m]", "z [m]", "vx [m/s]", "vy [m/s]", "vz [m/s]"'
    more = "velocity_sigma = 1 mm/s; velocity_bias = estimate 0.1 m/s" if kind == "state" else ""
    block = f"""measurements {kind} {{ file = "orbit.csv"; sigma = 1 m; {more}
    bias = estimate [1, 2, 3] m; time_bias = estimate 0.25 s
    format table {{ columns = [time, {columns}]; time_scale = UTC; frame = {frame} }} }}"""
    problem = problem_of(ORBIT + block, orbit_csv=rows)
    assert problem.linearize(problem.parameters.start).residuals == pytest.approx(0, abs=1e-4)
    steps = [{"m": 3.0, "m/s": 3e-3, "s": 1e-2}[unit] for unit in problem.parameters.units]
    assert_partials_match(problem, steps, 1e-5)


def test_real_astrometry_of_a_gps_satellite(shared, tmp_path):
    """The figures are those of the data's own description: means and scatters in arcseconds."""
    folder = shared / "data" / "optical"

    def misses(inside):
        (tmp_path / "optical.od").write_text(f"""
        satellite g16 {{ epoch = 2020-09-17T04:25:00 UTC; file = "{folder}/COD21234.EPH_M.gz"; object = G16 }}
        force gravity {{ degree = 4 }}
        station "UTA-ASTRIANet-02" {{ latitude = 32.90305556 deg; longitude = -105.5295556 deg; height = 2225.04 m }}
        measurements right_ascension_declination {{ file = "{folder}/*.tdm"; sigma = 1 arcsec\n{inside} }}""")
        solution = odspec.run(tmp_path / "optical.od").solution
        angles = np.degrees(solution.residuals.reshape(-1, 2)) * 3600
        angles[:, 0] *= np.cos(solution.table.observed[1::2])
        return angles

    assert misses("").mean(axis=0) == pytest.approx([-10.85, 1.32], abs=0.03)
    assert misses("correction aberration").mean(axis=0) == pytest.approx([7.41, 3.00], abs=0.03)
    fitted = misses("correction aberration\ntime_bias = 0.222 s")
    assert np.sqrt(np.mean(fitted**2, axis=0)) == pytest.approx([0.68, 0.49], abs=0.03)


@odspec.component("layer")
class Layer(odspec.Correction):
    depth: odspec.Parameter = odspec.parameter(3.0, unit="m", help="at the equator")
    inside: bool = odspec.option(False, help="read the depth among the cached terms")
    calls: list = attrs.field(factory=list)

    def terms(self, place):
        self.calls.append(len(place))
        return np.cos(place.latitude) * (place[self.depth] if self.inside else 1.0)

    def delay(self, leg):
        return leg.cached(self.terms) * (1.0 if self.inside else leg[self.depth]) / np.sin(leg.elevation)


@pytest.mark.parametrize("inside", [False, True])
def test_cached_terms_are_computed_once_unless_they_read_a_parameter(inside, files):
    inputs = load(ORBIT + STATIONS + tracking("range", 1), **files).inputs
    (track,), layer = inputs.tracks, Layer(inside=inside)
    layer = attrs.evolve(layer, depth=attrs.evolve(layer.depth, mode="estimate"))
    track = attrs.evolve(track, measurement=attrs.evolve(track.measurement, corrections=(layer,)))
    problem, plain = StudyProblem(attrs.evolve(inputs, tracks=(track,))), StudyProblem(inputs)
    start = problem.parameters.start
    without = plain.linearize(start[:6]).residuals
    once, twice = (without - problem.linearize(start * [*[1] * 6, factor], cold=True).residuals for factor in (1, 2))
    assert (once > 3 * math.cos(math.radians(52))).all()
    np.testing.assert_allclose(twice, 2 * once, atol=1e-6)
    np.testing.assert_allclose(problem.linearize(start).design()[:, 6], once / 3, rtol=1e-4)
    assert inside or layer.calls == [len(once)]

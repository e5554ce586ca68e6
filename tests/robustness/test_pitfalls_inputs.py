"""Pitfalls of time, the environment, files and specs that no test of a single part covers. See `test_index.py`."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import odspec
import reports
from forces.test_drag import OWN_TABLE, weather
from formats.samples import CRD, OEM, edited, segment, tdm
from odspec import Time
from odspec.astro.time import TIME_SCALES
from odspec.constants import ASTRONOMICAL_UNIT, EARTH_GM, EARTH_RADIUS, SUN_RADIUS
from robustness.test_pitfalls import rows_of
from simulations import FIT, block, run
from studies import (
    EPOCH,
    STATIONS,
    acceleration,
    assert_partials_match,
    block_error,
    central_differences,
    load,
    placeholders,
    problem_of,
    propagate,
    satellite,
    tracking,
)

STEPS = [1.0] * 3 + [1e-3] * 3


@pytest.mark.parametrize("eve", ["2015-06-30", "2016-12-31"])
def test_every_route_between_scales_agrees_late_on_a_leap_second_day(eve):
    labels = [f"{eve}T{clock}" for clock in ("18:00:00.25", "23:59:59.75", "23:59:60.50")]
    time = Time.parse(labels, "UTC")
    for route in itertools.permutations(TIME_SCALES, 2):
        moved = time
        for scale in route:
            moved = Time.parse(moved.isoformat(scale), scale)
        assert np.abs(moved - time).max() < 2e-9, route
        assert moved.isoformat("UTC", 2) == labels


@pytest.mark.parametrize("eve", ["2015-06-30", "2016-12-31"])
def test_ut1_runs_evenly_through_a_leap_second(eve):
    """The day is within 3 ms of 86400 s, so an hour of UT1 is within 0.125 ms of one of TAI."""
    time = Time.parse(f"{eve}T00:00:00.5 UTC") + 3600.0 * np.arange(-24, 48)
    assert np.abs(np.diff(Time.parse(time.isoformat("UT1"), "TAI") - time)).max() < 1.25e-4


def test_a_nanosecond_in_a_file_reaches_the_residual_table(tmp_path):
    times = ["2024-03-20T00:00:00.123456788", "2024-03-20T00:00:00.123456789"]
    (tmp_path / "range.csv").write_text("".join(f"{time},north,7000000\n" for time in times))
    run(tracking("range", 1).replace("range.csv", str(tmp_path / "range.csv")), tmp_path / "out")
    assert [row["time"].split()[0] for row in rows_of(tmp_path / "out/residuals.csv")] == times


def test_a_date_beyond_the_sun_and_moon_gets_the_span_and_a_remedy():
    with pytest.raises(odspec.InputError, match=r"2060-01-01 is outside the ephemeris.*covers 1899.* to 2053.*; check"):
        load(satellite(epoch="2060-01-01T12:00:00 TT") + "earth { extrapolate = true }\nforce third_body")


def test_an_unusable_flux_reaches_neither_the_integrator_nor_a_later_call():
    def orbit(flux):
        table = weather(("101", "102", "103", flux, "105", "106"))
        return np.append(*propagate(problem_of(satellite() + OWN_TABLE, weather_csv=table), 600.0))

    mean = orbit("140")
    for flux in ("", "-1", "938.6", "140"):
        assert orbit(flux) == pytest.approx(mean, rel=1e-12)
    with pytest.raises(odspec.InputError, match=r"weather.csv:5: .*F10.7_OBS"):
        orbit("nan")


@pytest.mark.parametrize("depth", [0.1, 1.0, None], ids=["grazing", "half the Sun", "through the axis"])
def test_an_orbit_at_the_shadow_matches_another_integrator_and_differences(depth):
    """`depth` is how far it enters the penumbra, in solar radii, at the middle of the arc."""
    radius, light = 2.656e7, "force radiation_pressure { cr = 1.3 }"
    night = -odspec.unit(odspec.Earth().sky(Time.parse(EPOCH), 2400.0).sun[0])
    ahead = odspec.unit(np.cross([0, 0, 1.0], night))
    tilt = 0.0 if depth is None else math.asin(EARTH_RADIUS / radius) + SUN_RADIUS / ASTRONOMICAL_UNIT * (1 - depth)
    middle = radius * (math.cos(tilt) * night + math.sin(tilt) * np.cross(night, ahead))
    start = odspec.kepler_motion(np.append(middle, math.sqrt(EARTH_GM / radius) * ahead), -2400.0)
    problem = problem_of(satellite(start, extra="mass = 10 kg; area = 10 m^2") + light)

    def slope(time, state):
        pull = -problem.central_field.gm * state[:3] / np.linalg.norm(state[:3]) ** 3
        return np.append(state[3:], pull + acceleration(problem, [time], state)[0])

    pushes = [np.linalg.norm(acceleration(problem, [2400.0], np.append(at, ahead))) for at in (middle, -middle)]
    assert pushes[0] < 0.998 * pushes[1]
    expected = solve_ivp(slope, (0, 4800), start, "DOP853", rtol=3e-14, atol=1e-11, max_step=100).y[:3, -1]
    (state,), (partials,) = propagate(problem, 4800.0)
    assert np.linalg.norm(state[:3] - expected) < 1e-3
    differences = central_differences(lambda at: propagate(problem, 4800.0, np.array(at))[0][0], start, STEPS)
    assert block_error(partials[:, :6], differences) < 1e-5


def test_an_orbit_over_the_pole_keeps_its_partials():
    forces = "force gravity { degree = 20 }\nforce drag { f107 = 150; ap = 4 }\nforce radiation_pressure"
    problem = problem_of(
        satellite([0, 0, 6.8e6, 7650, 0, 0], extra="frame = ITRF; mass = 500 kg; area = 10 m^2") + forces
    )
    start = problem.parameters.start
    assert np.isfinite(acceleration(problem, [0.0], start)).all()
    differences = central_differences(lambda at: propagate(problem, 600.0, at)[0][0], start, STEPS)
    assert block_error(propagate(problem, 600.0)[1][0, :, :6], differences) < 1e-5


def test_range_units_of_unknown_length_are_refused():
    text = satellite() + STATIONS + 'measurements range { file = "a.tdm"; sigma = 1 m }'
    with pytest.raises(odspec.InputError, match=r"a.tdm:7: .*range unit RU.*range_unit ="):
        load(text, a_tdm=tdm(segment("RANGE_UNITS = RU", "RANGE = @00:00 50")))


def test_an_unsupported_record_is_pointed_at_and_counted_in_the_report(tmp_path):
    (tmp_path / "a.npt").write_text(edited(CRD, "H8", "77 x\n77 y\nH8"))
    head = satellite("gps", "2016-02-14T00:00:00 UTC") + "station 7001 { latitude = 0 deg; longitude = 0 deg }\n"
    text = f'measurements range {{ file = "{tmp_path / "a.npt"}"; sigma = 1 m }}\noutput report'
    run(text, tmp_path / "out", head)
    (warning,) = (own for own in json.loads((tmp_path / "out/result.json").read_text())["warnings"] if "skip" in own)
    assert "a.npt" in warning and "2 records skipped" in warning and "line 11" in warning
    assert "2 records skipped" in reports.text((tmp_path / "out/report.html").read_text())


def test_a_first_guess_is_not_taken_from_across_a_manoeuvre_or_past_the_end():
    for epoch in ("00:00:59", "00:02:01"):
        with pytest.raises(odspec.InputError, match=f"a.oem: .*no state at 2020-01-01T{epoch}"):
            load(f'satellite a {{ file = "a.oem"; epoch = 2020-01-01T{epoch} UTC }}', a_oem=OEM)


@pytest.mark.parametrize("kind", ["azimuth_elevation", "right_ascension_declination"])
def test_angles_beside_their_pole_have_right_partials_and_one_cosine(kind):
    frame = "ITRF" if kind == "azimuth_elevation" else "GCRF"
    head = satellite([3e4, 0, 2e7, 0, 4e3, 0], extra=f"frame = {frame}")
    head += "station north { latitude = 90 deg; longitude = 0 deg }\n"
    files = {f"{kind}_csv": "2024-03-20T00:00:00,north,1,1.569\n"}
    problem = problem_of(head + tracking(kind, 1e-5, "on_sky = true"), **files)
    assert problem.table.sigma == pytest.approx([1e-5 / math.cos(1.569), 1e-5])
    assert abs(problem.linearize(problem.parameters.start).residuals[1]) < math.radians(0.1)
    assert_partials_match(problem, [1.0] * 3 + [10.0] * 3, 1e-4)


def passing_orbit(matrix, suffix, minutes=range(-4, 5)):
    """An orbit that passes 100 m above 7000 km on the x axis. `matrix` is xx, yx and yy of the next record, in m²."""
    start, epoch, lines = np.array([7000100.0, 0, 0, 0, 0, 7546]), Time.parse(EPOCH), []
    records = []
    for minute in minutes:
        covariance = np.diag([2500.0] * 3 + [1.0] * 3)
        if minute == 1:
            covariance[[0, 1, 1], [0, 0, 1]] = matrix
        seconds = 60.0 * minute - 30
        records.append(((epoch + seconds).isoformat("UTC"), odspec.kepler_motion(start, seconds), covariance))
    if suffix == "oem":
        lines += OEM[: OEM.index("COMMENT")].splitlines()
        lines += [" ".join([time, *map(str, state / 1e3)]) for time, state, _ in records] + ["COVARIANCE_START"]
        for time, _, covariance in records:
            lines += [f"EPOCH = {time}", *(" ".join(map(str, covariance[row, : row + 1] / 1e6)) for row in range(6))]
        return "\n".join([*lines, "COVARIANCE_STOP", ""])
    axes, lower = ["x", "y", "z", "vx", "vy", "vz"], np.tril_indices(6)
    entries = [f"covariance_{axes[row]}_{axes[column]}" for row, column in np.transpose(lower)]
    lines.append(",".join(["time", *axes, "frame", "time_scale", *entries]))
    for time, state, covariance in records:
        lines.append(",".join([time, *map(str, state), "GCRF", "UTC", *map(str, covariance[lower])]))
    return "\n".join([*lines, ""])


def conjunction(tmp_path, texts, inside=""):
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    files = ", ".join(f'"{tmp_path / name}"' for name in texts)
    text = f"output conjunction {{ file = [{files}]; start = -200 s; stop = 200 s; radius = 20 m; {inside} }}"
    return run(text, head=satellite([7e6, 0, 0, 0, 7546, 0]))


@pytest.mark.parametrize(
    ("suffix", "matrix", "line"),
    [
        ("oem", [2500, 2500, 2500], 14),
        ("oem", [2500, -4000, 2500], 14),
        ("oem", [0, 0, 2500], 14),
        ("csv", [2500, 4000, 2500], 7),
        ("csv", [-2500, 0, 2500], 7),
    ],
)
def test_an_impossible_covariance_gives_no_probability_of_collision(tmp_path, suffix, matrix, line):
    texts = {f"a.{suffix}": passing_orbit(matrix, suffix)}
    with pytest.raises(odspec.InputError, match=rf"E203.*a.{suffix}:{line}: .*not positive definite.*set `sigma`"):
        conjunction(tmp_path, texts)
    assert conjunction(tmp_path, texts, "sigma = [50, 50, 50] m").metrics["conjunction.mahalanobis"] == pytest.approx(2)


def test_an_impossible_covariance_is_found_in_its_own_file_and_a_thin_one_passes(tmp_path):
    def halves(matrix):
        return {"a.oem": passing_orbit(matrix, "oem", range(-4, 0)), "b.oem": passing_orbit(matrix, "oem", range(5))}

    with pytest.raises(odspec.InputError, match=r"b.oem:10: .*`Sphere` at 2024-03-20T00:00:30"):
        conjunction(tmp_path, halves([2500, 2500, 2500]))
    assert conjunction(tmp_path, halves([1e8, 1e8 - 1, 1e8])).metrics["conjunction.probability"] > 0


def test_the_covariance_of_a_first_guess_is_no_prior(tmp_path):
    def covariance(text):
        (tmp_path / "a.oem").write_text(text)
        fixes = block("position", "10 m", plan="times { stop = 10 min; step = 1 min")
        return run(fixes + FIT, head=f'satellite a {{ file = "{tmp_path / "a.oem"}" }}\n').covariance.matrix.tolist()

    bare = OEM[: OEM.index("COVARIANCE_START")]
    assert covariance(edited(OEM, "0 4e-6", "2e-6 4e-6")) == covariance(bare)


def test_the_tag_of_an_interval_that_nothing_gives_is_refused():
    head, files = satellite() + STATIONS, placeholders([("2024-03-20T00:00:00", "north")])
    read = tracking("range_rate", 1, "interval_tag = end")
    for text in (read, block("range_rate", "1 m/s", inside="interval_tag = end")):
        with pytest.raises(odspec.InputError, match=r"E111.*study.od:\d+:\d+: `interval_tag` has no effect"):
            load(head + text, **files)
    load(head + read.replace("station,", 'station, "interval [s]",'), range_rate_csv="2024-03-20T00:00:00,north,10,1\n")

"""Navigation on board in three stages: the paper's orbit, its recovery from faults, and GRACE-B."""

import contextlib
import csv
import io

import numpy as np

import odspec
from estimators.onboard_studies import BURN, GEOSTATIONARY, errors, jump, navigate, rms
from gnss_studies import ECCENTRIC
from odspec.cli import main
from validation.figures import SPECS, Figure

HOUR = 3600.0
STAGES = ("first_fix", "short_arcs", "normal_point_fit")


def _stages(name, metrics):
    for stage in STAGES:
        yield Figure(f"{name}: position RMS of {stage}", metrics[f"compare.{stage}.position_rms"], "m")


def figures(work):
    odspec.run(SPECS / "papers" / "onboard-gnss.od", out=work / "paper")
    for case, position, velocity in (("matched", 2.0, np.inf), ("unmodelled", 24.0, 3.0)):
        metrics = odspec.load(work / "paper" / case).metrics
        yield Figure(f"{case}: position RMS", metrics["compare.position_rms"], "m", at_most=position)
        yield Figure(f"{case}: velocity RMS", 1e3 * metrics["compare.velocity_rms"], "mm/s", at_most=velocity)
        yield from _stages(case, metrics)

    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main(["run", str(SPECS / "real" / "grace.od"), "--case", "onboard", "--out", str(work / "grace")])
    with (work / "grace" / "onboard" / "residuals.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["station"] == "G32"]
    metrics = odspec.load(work / "grace" / "onboard").metrics
    yield Figure("GRACE-B, onboard: position RMS", metrics["compare.position_rms"], "m", at_most=1.9)
    yield from _stages("GRACE-B, onboard", metrics)
    bad = [row["used"] == "false" for row in rows if "10:23:35" <= row["time"][11:19] <= "10:56:55"]  # in UTC
    yield Figure("GRACE-B, onboard: share of G32's bad pass that is rejected", np.mean(bad), at_least=1.0)

    for name, text, plan in (
        ("5 % faulty values", "", "outlier_share = 0.05"),
        ("a clock jump of 1 ms", jump("5 h"), ""),
        ("an outage of 2 h", "", "outages = [1 h, 3 h]"),
        ("an unannounced burn of 1 m/s", f"truth {{ {BURN % '5 h'} }}", ""),
    ):
        result = navigate(text, span="24 h", step="1 s", plan=plan, orbit=ECCENTRIC)
        error = rms(errors(result, 12 * HOUR, 24 * HOUR, 300)[0]) if result.converged else np.inf
        yield Figure(f"second revolution after {name}: position RMS", error, "m", at_most=2.0)
    result = navigate(span="48 h", orbit=GEOSTATIONARY)
    error = rms(errors(result, 24 * HOUR, 48 * HOUR, 300)[0])
    yield Figure("geostationary, main lobes, second day: position RMS", error, "m", at_most=24.0)

"""The guides, followed as written. tests/validation/installation.py installs; tests/testing has the plugin guide."""

import re
import shutil

import numpy as np
import pytest

import odspec
from docs.pages import PAGES, Page, run_commands
from odspec.cli import main

pytestmark = pytest.mark.usefixtures("reader")


def test_getting_started(reader, capsys):
    page = Page.named("getting-started")
    result = page.follow(reader / "my-study.od")["result"]
    printed = capsys.readouterr()
    for heading in ("Converged", "State", "Parameters", "Residuals", "Metrics", "compare.position_rms"):
        assert f"`{heading}`" in page.text
        assert heading in printed.out
    assert result.chi2 == pytest.approx(result.dof, rel=0.25)
    assert result.residuals["range"].rms == pytest.approx(2, rel=0.2)
    assert abs((drag := result.parameters["drag.cd"]).value - 2.5) < 3 * drag.sigma
    for file in [*re.findall(r"^\| `(\w+\.\w+)` \|", page.text, re.MULTILINE), "prediction.oem"]:
        assert (reader / "results" / "my-study" / file).is_file()
    coarse = odspec.load("results/coarse")
    assert coarse.converged
    assert any(warning.startswith("W501") for warning in coarse.warnings)


def test_own_data_with_each_kind_of_file(reader):
    """The page's first spec is run on a TDM of a simulated world, and its fragments on files of the same."""
    page = Page.named("own-data")
    whole, table, _, orbit = page.blocks("od")
    world = re.sub(r'file += "tracking/\*.tdm"', "schedule passes { step = 30 s }", whole)
    world = re.sub(r"(?m)^ *(format|outliers|estimator|output).*", "", world).replace(
        "mass =", "epoch = 2024-03-20 UTC; position = [3195, 5010, 3468] km; velocity = [-5722, -51, 5019] m/s; mass ="
    )
    world += """
        output observations { file = "day.tdm" }
        output ephemeris { file = "orbit.sp3"; start = 0 h; stop = 48 h; step = 2 min; format sp3 { identifier = L52 } }
    """
    (reader / "world.od").write_text(world)
    truth = odspec.run("world.od", "tracking").solution.orbit
    (reader / "mine.od").write_text(whole)
    run_commands(*page.blocks("sh"))
    state = odspec.load("results/mine").state
    assert np.linalg.norm(state.position - truth.ephemeris(state.epoch).states[0, :3]) < 100

    forces, stations = ("".join(re.findall(rf"(?m)^{kind} .*\n", whole)) for kind in ("force", "station"))
    (reader / "ranges.csv").write_text(*page.blocks("text"))
    (reader / "table.od").write_text('satellite mine { file = "results/mine/result.json" }\n' + stations + table)
    assert odspec.run("table.od").solution.table.observed.tolist() == pytest.approx([1843207.1])

    shutil.copy("tracking/orbit.sp3", reader)
    (reader / "orbit.od").write_text(orbit + forces + "estimator least_squares")
    fit = odspec.run("orbit.od", set={"satellite.mass": "500 kg", "satellite.area": "10 m^2"})
    assert fit.metrics["compare.position_rms"] < 5


def test_the_python_of_the_pages_on_commands_results_and_outputs(reader):
    assert main(["new", "study"]) == 0
    (reader / "study.od").write_text((reader / "study.od").read_text().replace("cr = 1.3", "cr = estimate 1.3 +- 0.1"))
    names = {}
    exec(*Page.named("commands").blocks("python"), names)
    assert names["result"].converged

    exec(Page.named("outputs").blocks("python")[0], names)
    (exhibit,) = names["exhibits"](None, names["result"].solution)
    assert exhibit.table["Values"] == [len(names["result"].solution.table)]

    odspec.run("study.od", "results/lageos2")
    exec(*Page.named("results").blocks("python"), names)
    assert len(names["residuals"]) == len(names["table"]) > 0


def test_the_readme_shows_what_its_study_prints(root, shared, capsys):
    (page,) = (page for page in PAGES if page.path == root / "README.md")
    command, *shown = (line for line in page.blocks("text")[0].splitlines() if line.strip("."))
    assert main(["run", str(root / command.removeprefix("$ odspec run "))]) == 0
    printed = [_words(line, float) for line in capsys.readouterr().out.splitlines()]
    for line in shown:
        assert _words(line, lambda word: pytest.approx(float(word), rel=1e-4, abs=5e-5)) in printed


def _words(line, number):
    return [number(word) if re.fullmatch(r"-?\d+\.\d+", word) else word for word in line.split()]

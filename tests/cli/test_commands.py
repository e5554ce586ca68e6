import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from odspec.cli import main
from odspec.cli.terminal import Terminal
from odspec.study import registry
from study.kit import SATELLITE, STATIONS

FIT = STATIONS + 'measurements distance { file = "data.toy"; sigma = 1 m; bias = estimate 12.3456 m }\nestimator nudge'


@pytest.fixture
def odspec(capsys):
    def call(*arguments):
        status = main(arguments)
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def fit(bench):
    bench.data("16:00:00 distance 6e6 station=Alpha")
    return str(bench.spec(FIT))


def test_run(odspec, fit):
    status, out, _ = odspec("run", fit)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    for expected in (
        "1 3 1 1",
        "Converged in 1 iteration: chi-square 3 for 3 degrees of freedom",
        "x 12000001.0000 +- 2.00 m",
        "inclination 45.707319 deg",
        "distance.bias 12.35 +- 2.00 m",
        "results/study/result.json",
    ):
        assert expected in lines
    assert any(line.startswith("Alpha 1 0 ") for line in lines)


@pytest.mark.parametrize(
    ("outcome", "status", "says", "written"),
    [
        ("fail", 1, "error[E501]: gave up", True),
        ("lose", 1, "error[E401]: it fell", True),
        ("crash", 2, "error[E601]: `estimator nudge` of the package `kit` failed", False),
        ("interrupt", 130, "", False),
    ],
)
def test_exit_status(odspec, fit, outcome, status, says, written):
    found, _, err = odspec("run", fit, "--out", "out", "--set", f"nudge.outcome={outcome}")
    assert (found, Path("out/result.json").exists()) == (status, written)
    assert says in err if says else err == ""


def test_check(odspec, bench, fit):
    assert odspec("check", fit) == (0, "study.od: no faults; 1 observation, 0 forces\n", "")
    status, out, err = odspec("check", str(bench.spec("force puhs\nforce push { degree = -1 }")))
    assert (status, out) == (2, "")
    assert "1 | force puhs\n  |       ^^^^\n  = help: did you mean `push`?\n" in err
    assert err.endswith("2 errors; `odspec explain E101` describes the code\n")
    assert odspec("check", "stduy.od")[2].startswith("error[E201]: cannot find `stduy.od`\n  = help: did you mean")


def test_list(odspec, bench):
    status, out, _ = odspec("list", "forces")
    assert (status, [line.split()[:3] for line in out.splitlines()[1:]]) == (
        0,
        [["force", "pull", "kit"], ["force", "push", "kit"]],
    )
    assert odspec("list", "farce")[0] == 2


@pytest.mark.parametrize(
    ("name", "says"),
    [
        ("push", "size  parameter in m/s^2; every DURATION; default: 1e-09 m/s^2\n      along x"),
        ("force push", "degree  whole number; from 0 to 100; default: 2"),
        ("cable", "required"),
        ("distance", "correction  nested blocks"),
        ("estimator", "nudge"),
        ("station", "from -90 to 90 deg"),
        ("e206", "names a station"),
    ],
)
def test_explain(odspec, bench, name, says):
    status, out, _ = odspec("explain", *name.split())
    assert status == 0
    assert says in out


def test_every_installed_component_has_a_page(odspec):
    for component in registry.installed().packages:
        status, out, _ = odspec("explain", component.name)
        assert status == 0
        assert component.__doc__.splitlines()[0] in out


def test_a_terminal_gets_colour_but_no_markup_or_control_codes(monkeypatch):
    class Screen(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    screen = Screen()
    Terminal(screen).line(("[red]a[/red] :smile: \x1b[2J", "strong"))
    assert screen.getvalue() == "\x1b[1m[red]a[/red] :smile: ?[2J\x1b[0m\n"


def test_light_commands_load_no_heavy_library(bench):
    bench.spec("force gravity\nforce drag\noutput report", SATELLITE.replace(" }", "; mass = 1 kg; area = 1 m^2 }"))
    script = """
import contextlib, sys
import odspec
assert "lark" not in sys.modules
from odspec.cli import main
for command in ("check study.od", "list", "explain gravity", "data", "--version", "--help"):
    with contextlib.suppress(SystemExit):
        assert main(command.split()) == 0
assert not {"numba", "matplotlib", "odspec.engine.problem"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_ascii_locale(bench):
    bench.spec("station Москва { latitude = 1°; longitude = 2 }")
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run([sys.executable, "-m", "odspec", "check", "study.od"], capture_output=True, env=environment)
    source, carets = done.stderr.decode("ascii").splitlines()[3:5]
    assert (done.returncode, source[carets.index("^") :]) == (2, "2 }")


TALKER = """
import odspec

@odspec.component("talker")
class Talker(odspec.Output):
    "Prints more than a buffer holds."

    def metrics(self, solution):
        print("words " * 10_000)
        return {}
"""


@pytest.mark.parametrize(("cases", "jobs"), [("", "1"), ("case a\ncase b", "2")])
def test_a_closed_pipe_does_not_cost_the_result_even_if_a_plugin_prints(bench, cases, jobs):
    Path("talker.py").write_text(TALKER)
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["run", bench.spec("output talker\n" + cases), "--plugin", "talker.py", "--jobs", jobs]
    # As with `2>&1 | head`. Workers print to standard error.
    errors = writer if cases else subprocess.PIPE
    done = subprocess.run([sys.executable, "-m", "odspec", *arguments], stdout=writer, stderr=errors)
    os.close(writer)
    assert done.returncode == 0 and not done.stderr and Path("results/study/result.json").exists()

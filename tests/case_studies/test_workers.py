"""The shipped studies, on this process, on others and on a cluster."""

import socket
from pathlib import Path

import pytest

import odspec
from case_studies.kit import table
from clusters import loopback_cluster
from odspec.study import cluster, registry
from odspec.study.provenance import environment
from odspec.study.reading import InputFile

# A worker that gets repeat 2 dies the first time; with `always`, every time.
PLUGIN = '''
import os, pathlib, odspec

@odspec.component("trap")
class Trap(odspec.Output):
    """Ends a worker."""

    always: bool = odspec.option(False, help="every time")

    def files(self, result):
        mark = pathlib.Path(__file__).with_name("sprung")
        print("a plugin may print")
        if result.provenance["repeat"] == 2 and "SPARED" not in os.environ and (self.always or not mark.exists()):
            mark.touch()
            os._exit(9)
        return {}
'''


@pytest.fixture
def run(root, tmp_path, monkeypatch):
    """Runs four repeats with a local plugin, and returns the folder."""
    monkeypatch.chdir(tmp_path)
    Path("trap.py").write_text(PLUGIN)
    spec = (root / "specs/start/monte-carlo.od").read_text().replace("output report", "output trap")
    Path("study.od").write_text(spec.replace("repeats = 200", "repeats = 4"))

    def run(out, **options):
        with monkeypatch.context() as patch:
            if not options:  # the cases then run in this process
                patch.setenv("SPARED", "1")
            odspec.run("study.od", out, plugins=["trap.py"], **options)
        return out

    return run


def test_processes_give_the_same_numbers_and_outlive_a_crash(run):
    alone, shared = table(run("alone")), table(run("shared", jobs=2, set={"trap.always": True}))
    crashed = shared.pop("repeat-0002")
    assert (crashed["status"], crashed["reason"][:4]) == ("fault", "E702")
    assert shared == {name: row for name, row in alone.items() if name != "repeat-0002"}
    assert len({row["chi2"] for row in alone.values()}) == 4


def test_a_cluster_gives_the_same_numbers_and_outlives_a_worker(run, tmp_path):
    with loopback_cluster(tmp_path / "cluster") as (address, workers):
        assert table(run("far", cluster=address)) == table(run("near"))
        assert sorted(worker.poll() or 0 for worker in workers) == [0, 9]
        here = environment(registry.active())
        other = here | {"packages": {"odspec": "0.0.1"}}
        absent = InputFile(str(tmp_path / "absent.tdm"), "0", 0)
        with pytest.raises(odspec.InputError, match=r"(?s)`odspec` is .* not 0\.0\.1.*cannot see .*absent\.tdm"):
            cluster.Cluster(address, other, (), [absent])


def test_no_scheduler(run, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTION_TIMEOUT", 0.2)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(odspec.InputError, match="no scheduler answers"):
            run("out", cluster=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")


def test_the_covariance_is_honest_only_with_the_right_sigmas(root):
    spec, few = root / "specs/start/monte-carlo.od", {"monte_carlo.repeats": 8}
    right = odspec.run(spec, set=few)
    halved = odspec.run(spec, set=few | {"range.sigma": "2.5 m", "range_rate.sigma": "2.5 mm/s"})
    assert [test.verdict for test in halved.groups["all"].tests] == ["optimistic"] * 2
    assert right.groups["all"].tests[0].verdict == "honest"
    assert halved.column("truth.nees") == pytest.approx(4 * right.column("truth.nees"), rel=1e-2)
    assert "the covariance is not honest" in halved.warnings[0]


def test_the_full_model_predicts_best(root):
    groups = odspec.run(root / "specs/start/compare-models.od", cases=["full", "no_drag"]).groups
    assert 10 * groups["full"].metrics["compare.position_rms"] < groups["no_drag"].metrics["compare.position_rms"]

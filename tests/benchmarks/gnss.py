"""GNSS on board: the two days of simulation against real time, their growth, and a day of GRACE-B against Orekit."""

from commands import command, finish, start
from figures import SPECS, Figure
from peers import orekit_fit

DAY = 86400.0
# What a run of one case costs in a warm process: reading, fitting and the metrics, as in Orekit's figure.
WARM = """
import sys, time
from pathlib import Path
from odspec.study.case_running import CaseOptions
from odspec.study.running import run_study
for _ in range(2):
    start = time.process_time()
    run_study(Path(sys.argv[1]), None, options=CaseOptions(cases=(sys.argv[2],), jobs=1))
print(time.process_time() - start)
"""


def figures(work):
    def simulation(days):
        options = ["--case", "matched", "--jobs", "1", "--set", f"span={24 * days:g} h", "--out", work / str(days)]
        return command("run", SPECS / "papers" / "onboard-gnss.od", *options)

    simulation(0.05)  # fills the cache of kernels
    short, long, (seconds, memory) = map(simulation, (0.1, 1, 2))
    yield Figure("two days at 1 Hz, whole process with all files", seconds, "s")
    yield Figure("two days at 1 Hz, faster than real time", 2 * DAY / seconds, "times", at_least=2000)
    yield Figure("two days at 1 Hz, peak memory", memory, "MB", at_most=1000)
    yield Figure("time of 1 day over 0.1 day", long[0] / short[0], at_most=10)
    yield Figure("memory of 1 day over 0.1 day", long[1] / short[1], at_most=10)
    yield Figure("time of 2 days over 1 day", seconds / long[0], at_most=2.2)

    theirs = orekit_fit("lageos2")
    for case in ("code", "phase", "onboard"):
        (output,), memory = finish(start(SPECS / "real" / "grace.od", case, script=WARM))
        name = f"GRACE-B, {case}, warm ({float(output):.3g} s), over Orekit's LAGEOS-2 fit ({theirs:.3g} s)"
        yield Figure(name, float(output) / theirs, at_most=1)
        yield Figure(f"GRACE-B, {case}, peak memory", memory, "MB", at_most=1000)

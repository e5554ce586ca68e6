"""Monte Carlo studies on one process, on two, and on two Dask workers of which one is killed."""

from commands import command, finish, start
from figures import SPECS, Figure

from clusters import loopback_cluster, wait_for

FEW, LONG, MANY = 200, 600, 2000
CHEAP = """
satellite s { epoch = 2024-03-20T00:00:00 UTC; position = [3192, 5012, 3466] km; velocity = [-5720, -50, 5020] m/s }
measurements position { sigma = 10 m; schedule times { stop = 1 h; step = 2 min } }
estimator least_squares
cases monte_carlo { repeats = 1 }
"""


def figures(work):
    spec = work / "study.od"
    # Without the report, whose plotting library would outweigh and so hide what the parent keeps for each case.
    spec.write_text((SPECS / "start" / "monte-carlo.od").read_text().replace("output report", ""))

    def line(name, repeats, *options):
        return "run", spec, "--out", work / name, "--set", f"monte_carlo.repeats={repeats}", *options

    def run(*arguments):
        return command(*line(*arguments))

    def differing(first, second):
        tables = [(work / name / "summary.csv").read_text().splitlines() for name in (first, second)]
        return sum(one != other for one, other in zip(*tables, strict=True))

    run("warm", 2, "--jobs", "2")  # fills the cache of kernels
    # In turns, and the fastest of each, since the speed of a shared machine drifts from one run to the next.
    turns = [[run(f"jobs-{jobs}", LONG, "--fresh", "--jobs", jobs)[0] for jobs in "12"] for _ in range(3)]
    alone, shared = map(min, zip(*turns, strict=True))
    yield Figure(f"{LONG} repeats, --jobs 1", alone, "s")
    yield Figure("--jobs 2, times faster", alone / shared, at_least=1.6)
    yield Figure("--jobs 2, rows that differ", differing("jobs-1", "jobs-2"), at_most=0)
    yield Figure("the same run again, share of the time", run("jobs-1", LONG)[0] / alone)

    # The parent's memory does not depend on the work in a case, so from here on the cases are cheap.
    spec.write_text(CHEAP)
    _, small = run("few", FEW, "--jobs", "2")
    _, large = run("many", MANY, "--jobs", "2")
    yield Figure(f"parent's peak memory, {FEW} cases", small, "MB")
    yield Figure(f"parent's peak memory, {MANY} cases against {FEW}", large / small, at_most=1.1)

    with loopback_cluster(work / "workers") as (address, workers):
        process = start(*line("cluster", FEW, "--cluster", address))
        wait_for(lambda: len(list(work.glob("cluster/*/result.json"))) >= FEW // 4 or process.poll() is not None, 600)
        workers[0].kill()
        left = FEW - len(list(work.glob("cluster/*/result.json")))
        finish(process)
    yield Figure("two Dask workers, cases left when one was killed", left, at_least=1)
    yield Figure("two Dask workers, rows that differ", differing("few", "cluster"), at_most=0)

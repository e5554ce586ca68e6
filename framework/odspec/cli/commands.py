"""The command line: its arguments and its exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from pathlib import Path

from odspec.cli.data import show_data, update_data
from odspec.cli.new import new
from odspec.cli.reference import explain, list_components
from odspec.cli.summary import LiveProgress, describe_study, show_outcome
from odspec.cli.terminal import Terminal, counted
from odspec.errors import InputError
from odspec.model.summary import Summary
from odspec.study import registry
from odspec.study.blame import debugging
from odspec.study.case_running import CaseOptions
from odspec.study.execution import internal_error
from odspec.study.provenance import version
from odspec.study.running import check_cases, run_study
from odspec.study.streams import forgiving_streams

DONE, NOT_CONVERGED, AT_FAULT, INTERRUPTED = 0, 1, 2, 130


@forgiving_streams()
def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        _spare_the_libraries()
    terminal, errors = Terminal(sys.stdout), Terminal(sys.stderr)
    try:
        given = _parser().parse_args(arguments)
        with registry.using(getattr(given, "plugin", ())):
            return _dispatch(given, terminal, errors)
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        if debugging() and error.__cause__:
            raise
        errors.diagnostics(error.diagnostics)
        codes = [found.code for found in error.diagnostics if found.severity == "error"]
        if codes:
            errors.line((counted(len(codes), "error"), "error"), f"; `odspec explain {codes[0]}` describes the code")
    except Exception as error:
        if debugging():
            raise
        errors.diagnostics([internal_error(error)])
    return AT_FAULT


def _spare_the_libraries() -> None:
    """Keep the garbage collector off what imports have made: searching that takes a fifth of a short run.

    Whatever else is alive at the time is spared too, so this happens only after many imports, and at the exit.
    """
    spared = 0

    def after_collection(phase: str, _: object) -> None:
        nonlocal spared
        if phase == "stop" and len(sys.modules) > spared + 40:
            spared = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(after_collection)
    atexit.register(gc.freeze)


def _dispatch(given: argparse.Namespace, terminal: Terminal, errors: Terminal) -> int:
    if given.command == "run":
        return _run(given, terminal, errors)
    if given.command == "check":
        study, warnings, cases = check_cases(given.spec, given.set, given.case)
        errors.diagnostics(warnings)
        verdict = f"no faults, {counted(len(warnings), 'warning')}" if warnings else "no faults"
        terminal.line(
            f"{given.spec}: ",
            (verdict, "good"),
            f"; {counted(cases, 'case')}, the first with" if cases else ";",
            f" {describe_study(study)}",
        )
        return DONE
    if given.command == "new":
        new(given.name, given.example, given.package, terminal)
        return DONE
    installed = registry.active()
    errors.diagnostics(installed.failures)
    if given.command == "list":
        list_components(given.kind, installed, terminal)
    elif given.command == "explain":
        explain(given.name, installed, terminal)
    else:
        (update_data if given.action else show_data)(installed.datasets, terminal)
    return DONE


def _run(given: argparse.Namespace, terminal: Terminal, errors: Terminal) -> int:
    out = given.out or Path("results", Path(given.spec.name.strip(".") or "study").stem)
    options = CaseOptions(tuple(given.case), given.jobs, given.cluster, given.fresh)
    progress = LiveProgress(terminal)
    try:
        outcome = run_study(given.spec, out, given.set, progress, options)
    except KeyboardInterrupt:
        if progress.counter:
            errors.line(f"Interrupted. The cases that have ended are in {out}; run again to compute the others.")
        raise
    show_outcome(outcome, terminal, errors)
    if any(found.severity == "error" for found in outcome.warnings):
        return AT_FAULT
    result = outcome.result
    return DONE if (result.as_expected if isinstance(result, Summary) else result.converged) else NOT_CONVERGED


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name.strip() and sign and value.strip()):
        raise argparse.ArgumentTypeError(f"`{text}` is not NAME=VALUE, as in gravity.degree=70")
    return name, value


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="odspec",
        description="Orbit determination of Earth satellites from a short spec.",
        epilog="Exit status: 0 done, 1 ran but did not converge, 2 the spec or its data is at fault.",
    )
    parser.add_argument("--version", action="version", version=f"odspec {version(registry.FRAMEWORK)}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")

    run = command("run", "run a study and write its result")
    check = command("check", "report every fault in a spec and its files, without computing")
    for study in (run, check):
        study.add_argument("spec", type=Path, metavar="SPEC", help="the study's .od file")
        study.add_argument(
            "--set",
            type=_assignment,
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="override a `let` or a setting, as in data=some/folder, gravity.degree=70 or 'range.sigma=2 cm'",
        )
        purpose = "only the cases with this name, or that match this pattern; may be repeated"
        study.add_argument("--case", action="append", default=[], metavar="NAME", help=purpose)
    run.add_argument("--jobs", type=int, default=1, metavar="N", help="run the cases on N processes; 0: one per core")
    run.add_argument("--cluster", metavar="ADDRESS", help="run the cases on this dask.distributed scheduler")
    run.add_argument("--fresh", action="store_true", help="compute every case, even if its stored result still holds")
    run.add_argument("--out", type=Path, metavar="DIR", help="the output folder; default: results/ and the spec's name")
    listing = command("list", "list the components, and the package that each comes from")
    listing.add_argument("kind", nargs="?", metavar="KIND", help=", ".join(registry.KINDS))
    explaining = command("explain", "describe a component and its options, a kind, or an error code")
    explaining.add_argument("name", nargs="+", metavar="NAME", help="such as gravity, force, `format sinex` or E104")
    for loading in (run, check, listing, explaining):
        purpose = "load the components of this Python file, which runs its code; may be repeated"
        loading.add_argument("--plugin", type=Path, action="append", default=[], metavar="FILE.py", help=purpose)
    writing = command("new", "write a starter study, a copy of a shipped example, or a plugin package")
    writing.add_argument("name", nargs="?", metavar="NAME", help="a new name, or an example's; without it, list those")
    what = writing.add_mutually_exclusive_group()
    what.add_argument("--example", metavar="EXAMPLE", help="copy this shipped example under the name NAME")
    what.add_argument("--plugin", dest="package", action="store_true", help="write a plugin package in the folder NAME")
    data = command("data", "show the default data and the dates that it covers")
    data.add_argument("action", nargs="?", choices=["update"], help="fetch newer tables over the network")
    return parser

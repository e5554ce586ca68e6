"""A run with cases: keep the stored results that still hold, compute the others, then pool them all."""

from __future__ import annotations

import contextlib
import json
import os
import pickle
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any

import attrs

from odspec.errors import Diagnostic, InputError, Location
from odspec.language.paths import RESULT_FILE, SUMMARY_FILE
from odspec.model.outputs import Output
from odspec.model.summary import CaseRow, Summary
from odspec.study.blame import blaming
from odspec.study.case_store import CaseStore, Fingerprints
from odspec.study.case_work import Done, Task
from odspec.study.cases import Case, CaseFindings
from odspec.study.cluster import Cluster
from odspec.study.context import StudyContext
from odspec.study.execution import Outcome, Progress, claim_contents
from odspec.study.folder import Content
from odspec.study.loading import claim_file, load
from odspec.study.plan import Plan
from odspec.study.processes import in_this_process, on_processes
from odspec.study.provenance import provenance
from odspec.study.reading import InputFile
from odspec.study.results import one_line
from odspec.study.spool import Spool
from odspec.study.summarizing import display_units, rank, row_of, summarize, summary_csv, summary_json

_MOST_JOBS = 1024


@attrs.frozen
class CaseOptions:
    """Which cases to run (names or patterns; all by default) and where. `fresh` sets stored results aside."""

    cases: tuple[str, ...] = ()
    jobs: int = 1
    cluster: str | None = None
    fresh: bool = False

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.jobs, int) or not 0 <= self.jobs <= _MOST_JOBS:
            message = f"the number of jobs must be a whole number from 0 to {_MOST_JOBS}, not {self.jobs!r}"
            raise InputError(message, code="E105", help="0 gives one process for each core")
        if self.cluster is not None and (self.jobs != 1 or not self.cluster.strip()):
            raise InputError(
                "give either a number of jobs or the address of a cluster", code="E111", help="leave one out"
            )

    @property
    def processes(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.jobs or cores or 1


class CaseRun:
    """`whole` stands for the study in the provenance. `chosen` are places in `cases`."""

    def __init__(
        self,
        whole: Plan,
        cases: Sequence[Case],
        chosen: Sequence[int],
        context: StudyContext,
        store: CaseStore,
        progress: Progress,
    ) -> None:
        self.begun = False  # whether the folder holds none but this run's results
        self._whole = whole
        self._all, self._chosen, self._context, self._store, self._progress = cases, chosen, context, store, progress
        self._fingerprints = Fingerprints(context.registry)
        self._rows: Spool[CaseRow] = Spool(len(chosen))
        self._faults = CaseFindings()
        self._inputs: dict[str, InputFile] = {}

    def _case(self, index: int) -> Case:
        return self._all[self._chosen[index]]

    def _cases(self) -> Iterator[Case]:
        return map(self._case, range(len(self._chosen)))

    def run(self, options: CaseOptions, *, outputs: bool) -> Outcome:
        """Without `outputs`, none that is costly is drawn. Raises `InputError` if no case has a result."""
        with self._store.locked(), contextlib.ExitStack() as stack:
            self._store.top.check({SUMMARY_FILE: None})
            self._store.top.retire()
            missing, keep = self._take_stored(options.fresh)
            cluster = None
            if options.cluster and missing:
                plugins = tuple(self._context.registry.files)
                cluster = Cluster(options.cluster, self._fingerprints.environment, plugins, self._inputs.values())
                stack.callback(cluster.close)
            moved = self._store.retire(keep)
            self.begun = True
            self._progress.cases(len(self._chosen), len(missing), self._listed_faults())
            tasks = (self._task(index, outputs) for index in missing)
            ended = stack.enter_context(
                contextlib.closing(self._compute(tasks, len(missing), options.processes, cluster))
            )
            for done in ended:
                self._record(done)
            if all(row.status == "fault" for row in self._rows):
                raise InputError.of(self._listed_faults())
            outcome = self._conclude(outputs)
            return attrs.evolve(outcome, warnings=(*outcome.warnings, *self._store.notices(moved)))

    def _listed_faults(self) -> list[Diagnostic]:
        return self._faults.listed(len(self._chosen), self._case(0).plan.spec_names)

    def _take_stored(self, fresh: bool) -> tuple[list[int], set[str]]:
        """The rows that have to be computed, and the folders that stay: those of cases that are up to date."""
        missing, keep = [], set()
        for index, case in enumerate(self._cases()):
            self._inputs |= {path: self._fingerprints.file(path) for path in self._fingerprints.inputs(case)}
            if case.faults:
                self._faults.add(case.name, case.faults)
                self._rows[index] = row_of(case, case.faults)
            elif not fresh and (document := self._store.stored(case, self._fingerprints)):
                self._rows[index] = row_of(case, document)
                keep.add(case.name)
            else:
                missing.append(index)
        # The pooled result of a `case` that this run leaves out holds as long as all its cases do.
        pooled: dict[str, bool] = dict.fromkeys((case.case for case in self._cases()), False)
        for place in set(range(len(self._all))) - set(self._chosen):
            case = self._all[place]
            if not case.faults and self._store.stored(case, self._fingerprints, fetch=False):
                keep.add(case.name)
            pooled[case.case] = pooled.get(case.case, True) and case.name in keep
        return missing, keep | {name for name, holds in pooled.items() if holds}

    def _task(self, index: int, outputs: bool) -> Task:
        case = self._case(index)
        return Task(
            index,
            pickle.dumps(case.plan.anywhere()),
            tuple(self._context.registry.files),
            self._fingerprints.inputs(case),
            case.findings,
            case.costly_outputs and outputs,
            {"case": case.name, "fingerprint": self._fingerprints.of(case)},
        )

    def _compute(self, tasks: Iterator[Task], count: int, jobs: int, cluster: Cluster | None) -> Generator[Done]:
        if cluster:
            return cluster.run(tasks)
        if min(jobs, count) > 1:
            return on_processes(tasks, min(jobs, count), self._progress.compiling)
        return in_this_process(tasks, self._progress.compiling)

    def _record(self, done: Done) -> None:
        case, faults = self._case(done.index), done.faults
        if not faults:
            try:
                self._store.write(case.name, done.files)
            except InputError as error:
                faults = error.diagnostics
        self._faults.add(case.name, faults)
        row = self._rows[done.index] = row_of(case, faults or json.loads(done.files[RESULT_FILE]))
        self._progress.case_ended(row)

    def _conclude(self, outputs: bool) -> Outcome:
        notes = [*self._context.findings.warnings, *rank(self._rows, self._cases())]
        notes = [note for note in notes if note.code != "W601"]  # each case has that one
        values = {case.group: case.group_values for case in self._cases() if case.group_values}
        units = display_units(self._cases())
        origin = provenance(self._whole, self._inputs.values(), self._context.registry)
        for name in dict.fromkeys(row.case for row in self._rows if row.case and row.name != row.case):
            rows: Spool[CaseRow] = Spool()
            for row in self._rows:
                if row.case == name:
                    rows.append(row)
            own = summarize(rows, values, (), origin | {"case": name}, self._store.path, units)
            self._store.write(name, _files(own, {}))
        summary = summarize(self._rows, values, notes, origin, self._store.path, units)
        drawn: dict[str, Content] = {}
        faults = self._listed_faults()
        try:
            drawn = self._draw(summary) if outputs else {}
        except InputError as error:  # it must not cost the study its summary
            errors = [found for found in error.diagnostics if found.severity == "error"]
            faults += errors
            summary = attrs.evolve(summary, warnings=(*summary.warnings, *map(one_line, errors)))
        files = _files(summary, drawn)
        self._store.top.write(files)
        self._store.tidy()
        spared = (block for case in self._cases() if not case.costly_outputs for block in case.plan.of(Output))
        left_out = dict.fromkeys(block.origin.label for block in spared if getattr(block.component, "costly", False))
        return Outcome(summary, tuple(faults), tuple(self._store.path / name for name in files), tuple(left_out))

    def _draw(self, summary: Summary) -> dict[str, Content]:
        """Each output that draws from the summary is taken from the first case that has it and a result."""
        labels: set[str] = set()
        files: dict[str, Content] = {}
        places: dict[str, Location | None] = {}
        claim_file(places, SUMMARY_FILE, None)
        for case, row in zip(self._cases(), self._rows, strict=True):
            if row.status != "fault" and (new := _summary_outputs(case.plan) - labels):
                labels |= new
                for output in load(case.plan, StudyContext(self._context.registry)).outputs:
                    if output.label in new:
                        with blaming(self._context.registry, type(output), output.location()):
                            files |= claim_contents(output, output.summary_files(summary), places)
        self._store.top.check(places)
        return files


def _summary_outputs(plan: Plan) -> set[str]:
    def draws(component: Any) -> bool:
        return component.summary_files is not Output.summary_files

    return {block.origin.label for block in plan.of(Output) if draws(block.component)}


def _files(summary: Summary, drawn: Mapping[str, Content]) -> dict[str, Content]:
    names = [RESULT_FILE, SUMMARY_FILE, *drawn]
    return {RESULT_FILE: summary_json(summary, names), SUMMARY_FILE: summary_csv(summary.rows), **drawn}

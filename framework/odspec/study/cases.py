"""Expanding a spec into its cases, each with a name and a plan."""

from __future__ import annotations

import fnmatch
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from odspec.errors import Diagnostic, InputError, Location, suggest
from odspec.language.diagnostics import Findings, in_reading_order
from odspec.language.paths import PREVIOUS_RUN, RESIDUALS_FILE, RESULT_FILE, SUMMARY_FILE
from odspec.language.values import Offset
from odspec.model.cases import BlockView, Cases, Variant
from odspec.model.satellite import Satellite
from odspec.study.blame import EpochUnknown, blaming
from odspec.study.context import StudyContext
from odspec.study.drafting import Drafter
from odspec.study.loading import prepare_block
from odspec.study.overrides import Override
from odspec.study.plan import Plan, PlannedBlock
from odspec.study.planning import plan_case
from odspec.study.spool import Spool

ONLY_GROUP = "all"
_RESERVED = re.compile(
    "|".join(map(re.escape, (RESULT_FILE, RESIDUALS_FILE, SUMMARY_FILE, PREVIOUS_RUN)))
    + r"|(con|prn|aux|nul|com\d|lpt\d)(\..*)?",  # devices on Windows
    re.IGNORECASE,
)
_NO_FOLDER_NAME = re.compile(r'[/\\:*?"<>|\x00-\x1f]|^[. ]|[. ]$|^$')
_LONGEST_NAME = 200  # bytes


@attrs.frozen(eq=False)
class Case:
    """`name` is its folder: that of the `case` block `case`, or one below it for the variants of `cases` blocks.

    `findings` are those of planning. `rank` is the column to rank by, and the place that asks for it.
    """

    name: str
    case: str
    group: str
    values: Mapping[str, float | str]
    group_values: Mapping[str, float | str]
    plan: Plan
    findings: tuple[Diagnostic, ...]
    rank: tuple[str, Location | None] | None = None
    display_units: Mapping[str, str] = attrs.field(factory=dict)

    @property
    def faults(self) -> list[Diagnostic]:
        return [found for found in self.findings if found.severity == "error"]

    @property
    def costly_outputs(self) -> bool:
        return self.name == self.case or self.plan.settings.all_outputs

    def chosen_by(self, patterns: Sequence[str]) -> bool:
        names = (self.name, self.case, self.group, self.name.rpartition("/")[2])
        return any(name == pattern or fnmatch.fnmatchcase(name, pattern) for name in names for pattern in patterns)


class CaseFindings:
    """Each fault or warning once, however many cases have it."""

    def __init__(self) -> None:
        self._found: dict[object, tuple[Diagnostic, str, int]] = {}

    def add(self, case: str, diagnostics: Iterable[Diagnostic]) -> None:
        """Messages that differ only in their numbers, as between windows, are one, unless one case has them both."""
        seen: dict[object, int] = {}
        for found in diagnostics:
            alike = (found.code, found.location, re.sub(r"[-+]?[\d.]+", "", found.message))
            seen[alike] = seen.get(alike, 0) + 1
            first, name, count = self._found.get((alike, seen[alike]), (found, case, 0))
            self._found[alike, seen[alike]] = (first, name, count + 1)

    def listed(self, cases: int, specs: Sequence[str] = ()) -> list[Diagnostic]:
        """Errors first. Those that not all the cases have say which do."""
        findings = Findings()
        for found, name, count in self._found.values():
            where = f"in the case `{name}`" + f" and {count - 1} more" * (count > 1)
            note = "; ".join(filter(None, (found.note, where)))
            findings.add(found if count >= cases or not name else attrs.evolve(found, note=note))
        return [*in_reading_order(findings.errors, list(specs)), *findings.warnings]


def expand(drafter: Drafter, context: StudyContext) -> Sequence[Case]:
    """All cases in the order of the spec. A study without any is one case whose name is "".

    The faults that belong to no single case go to `context.findings`.
    """
    expander = _Expander(drafter, context)
    for name, block in drafter.cases.items():
        if _NO_FOLDER_NAME.search(name) or _RESERVED.fullmatch(name) or len(name.encode()) > _LONGEST_NAME:
            help = "use letters, digits, `-` and `_`, and no name of a file that odspec writes"
            context.findings.error("E105", f"`{name}` cannot be the name of a case's folder", block.location, help)
    with context.findings.collecting():
        for name in drafter.cases or [""]:
            expander.visit(name, (), (), 1)
        for name, location in expander.varied.items():
            if not drafter.uses(name):
                message = f"varying `{name}` has no effect, since the spec never uses it"
                raise InputError(message, code="E111", location=location, help=f"use it as `${name}`")
        drafter.report_unused(context.findings)
    return expander.cases


def choose(cases: Sequence[Case], patterns: Sequence[str]) -> list[int]:
    """The places of the cases that `--case` names; all of them without it."""
    if not patterns:
        return list(range(len(cases)))
    chosen, idle = [], set(patterns)
    for index, case in enumerate(cases):
        if case.name and (matching := [pattern for pattern in patterns if case.chosen_by([pattern])]):
            chosen.append(index)
            idle.difference_update(matching)
    for pattern in sorted(idle):
        help = suggest(pattern, dict.fromkeys(case.case or case.name for case in cases if case.name))
        raise InputError(f"the spec has no case `{pattern}`", code="E109", help=help or "it has no cases at all")
    return chosen


class _Expander:
    def __init__(self, drafter: Drafter, context: StudyContext) -> None:
        self._drafter, self._context = drafter, context
        self.cases: Spool[Case] = Spool()
        self.varied: dict[str, Location | None] = {}
        self._taken: set[str] = set()

    def visit(self, case: str, path: tuple[tuple[Cases, Variant], ...], varied: Sequence[Override], share: int) -> None:
        """Expand the next `cases` block under the variants in `path`, of which there are `share` in all."""
        findings = Findings()
        plan = plan_case(self._drafter, self._context, findings, case, varied)
        done = [block.label for block, _ in path]
        planned = next((block for block in plan.expansions if block.origin.label not in done), None)
        variants: list[Variant] = []
        if planned and planned.sound:
            own = Findings()
            with own.collecting(planned.origin.location):
                block, variants = self._variants(planned, plan, own)
            # The study's faults may be the cause of the block's; otherwise each of its cases will show them.
            findings.add(*(own.errors if not findings.errors else ()))
            self._context.findings.add(*own.warnings)
        if len(self.cases) + max(share * len(variants) * (not self.cases), len(variants), 1) > plan.settings.max_cases:
            help = "if that is meant, raise the limit with `max_cases = N` at the top level"
            place = planned.origin.location if planned else None
            message = f"the study has more than {plan.settings.max_cases} cases"
            raise InputError(message, code="E006", location=place, help=help)
        for variant in variants:
            overrides = [Override.of(name, value).at(block.location()) for name, value in variant.settings.items()]
            for override in overrides:
                self.varied.setdefault(override.name.text, block.location())
                if earlier := next((one for one in varied if one.name.text == override.name.text), None):
                    message = f"`{override.name.text}` is varied twice, here and on line {earlier.name.location.line}"
                    raise block.error(message, code="E107", help="remove one of the two blocks")
            self.visit(case, (*path, (block, variant)), [*varied, *overrides], share * len(variants))
        if not variants:
            self.cases.append(self._case(case, path, plan, findings))

    def _variants(self, planned: PlannedBlock, plan: Plan, findings: Findings) -> tuple[Cases, list[Variant]]:
        context = StudyContext(self._context.registry)
        context.findings = findings
        context.known_epoch = next((dict(block.values).get("epoch") for block in plan.of(Satellite)), None)
        try:
            block: Cases = prepare_block(planned, plan, context)
            with blaming(context.registry, type(block), block.location()):
                found = block.variants(list(_views(plan.blocks)), context)
                variants = list(itertools.islice(found, plan.settings.max_cases + 1))
                if not all(isinstance(variant, Variant) for variant in variants):
                    raise TypeError("`variants` must yield odspec.Variant objects")
        except EpochUnknown:
            help = "set the satellite's `epoch`, or write the times of this block as dates"
            raise InputError("this block needs the satellite's epoch", code="E104", help=help) from None
        if not variants:
            raise block.error("this block yields no case", help="widen its range, or remove it")
        return block, variants

    def _case(self, case: str, path: Sequence[tuple[Cases, Variant]], plan: Plan, findings: Findings) -> Case:
        apart = [variant for block, variant in path if not block.pool]
        name = wanted = _folder(case, [variant for _, variant in path])
        for number in itertools.count(2):
            if name.casefold() not in self._taken:
                break
            name = f"{wanted}-{number}"
        self._taken.add(name.casefold())
        if not name and "expect" in plan.settings.origin.settings and not plan.expansions:
            message = "`expect` has no effect in a study without cases"
            findings.error("E111", message, plan.settings.location("expect"), "remove it")
        return Case(
            name,
            case,
            (name if len(apart) == len(path) else _folder(case, apart)) or ONLY_GROUP,
            {key: value for _, variant in path for key, value in variant.values.items()},
            {key: value for variant in apart for key, value in variant.values.items()},
            plan,
            (*findings.errors, *findings.warnings),
            next(((block.rank, block.location("rank")) for block, _ in path if block.rank), None),
            {key: unit for _, variant in path for key, unit in variant.display_units.items()},
        )


def _folder(case: str, variants: Sequence[Variant]) -> str:
    own = "_".join(re.sub(r"[^\w.=+-]+", "_", variant.name).strip(".") or "_" for variant in variants)
    own = own.encode()[:_LONGEST_NAME].decode(errors="ignore")
    return "/".join(filter(None, (case, "_" * bool(_RESERVED.fullmatch(own)) + own)))


def _views(blocks: Iterable[PlannedBlock], parent: str = "") -> Iterator[BlockView]:
    for block in blocks:
        address = f"{parent}{block.component.kind}.{block.origin.label}"
        options = block.component.options()
        values = {name: value.seconds if isinstance(value, Offset) else value for name, value in block.values}
        nested = [values.pop(name) for name in list(values) if options[name].block]
        children = [child for slot in nested for child in (slot if isinstance(slot, tuple) else (slot,))]
        yield BlockView(address, block.component, values)
        yield from _views(children, f"{address}.")

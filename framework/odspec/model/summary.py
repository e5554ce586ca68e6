"""The result of a study with cases: what `summary.csv` and the top-level `result.json` hold."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from odspec.astro.arrays import Array
from odspec.errors import suggest
from odspec.model.notebook import summary_html
from odspec.model.result import Estimate, Result, Statistics


@attrs.frozen(eq=False, kw_only=True)
class CaseRow:
    """One case. `name` is also its folder, `case` the `case` block that it comes from, or "".

    `values` tell it from the others: swept values in SI units, the repeat, the window. A case `failed` if its fit did
    not converge, and has a `fault` if its spec, its data or its process did; it then has no result and no folder.
    """

    name: str
    case: str = ""
    group: str = ""
    values: Mapping[str, float | str] = attrs.field(factory=dict)
    status: Literal["converged", "failed", "fault"] = "converged"
    expect: str = "convergence"
    reason: str | None = None
    iterations: int | None = None
    chi2: float | None = None
    dof: int | None = None
    metrics: Mapping[str, float] = attrs.field(factory=dict)
    parameters: Mapping[str, Estimate] = attrs.field(factory=dict)
    residuals: Mapping[str, Statistics] = attrs.field(factory=dict)
    warnings: tuple[str, ...] = ()
    rank: int | None = None

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def as_expected(self) -> bool:
        return self.status != "fault" and self.expect in ("either", "convergence" if self.converged else "failure")

    def numbers(self) -> dict[str, float | None]:
        """The numeric columns of `summary.csv`, by name."""
        found: dict[str, float | None] = {"iterations": self.iterations, "chi2": self.chi2, "dof": self.dof}
        found |= self.metrics
        for name, estimate in self.parameters.items():
            found |= {name: estimate.value, f"{name}.sigma": estimate.sigma}
        for name, own in self.residuals.items():
            found |= {f"residuals.{name}.{key}": getattr(own, key) for key in ("rms", "used", "rejected")}
        return found


@attrs.frozen
class RealismTest:
    """A two-sided chi-square test: `value` lies from `low` to `high` with probability `confidence` if all is honest.

    `name` is `truth.nees`, `chi2` (per degree of freedom) or a `realism` metric; `value` is its mean over `count`
    cases. The verdict `optimistic` means that the errors are larger than stated. `text` says it in a sentence.
    """

    name: str
    value: float
    expected: float
    low: float
    high: float
    count: int
    confidence: float
    verdict: Literal["honest", "optimistic", "pessimistic"]
    text: str


@attrs.frozen
class Spread:
    """A parameter over a group: its mean, its standard deviation between cases, and the RMS of its stated sigmas."""

    mean: float
    scatter: float | None
    sigma: float | None
    unit: str


@attrs.frozen(eq=False, kw_only=True)
class Group:
    """Cases that are pooled, such as the repeats of one `case`. Only those that converged enter the statistics.

    A metric that ends in `_rms` is pooled as an RMS, one in `_max` as a maximum, any other as a mean. `chi2` and `dof`
    are sums, `iterations` is a mean. `name` is `all` if the study has neither `case` blocks nor sweeps.
    """

    name: str
    case: str
    values: Mapping[str, float | str]
    count: int
    failed: int
    iterations: float | None
    chi2: float | None
    dof: int | None
    metrics: Mapping[str, float]
    parameters: Mapping[str, Spread]
    residuals: Mapping[str, Statistics]
    tests: tuple[RealismTest, ...]


@attrs.frozen(eq=False, kw_only=True)
class Summary:
    """`converged` is true only if every case converged, `as_expected` if each ended as its `expect` says.

    `metrics` are those of the only group, or else `GROUP.NAME` for each. `rows` and the results of single cases are
    read from disk when they are asked for. `display_units` are those in which the spec gave the cases' `values`, which
    are in SI units all the same.
    """

    converged: bool
    as_expected: bool
    reason: str | None
    rows: Sequence[CaseRow] = attrs.field(repr=False)
    groups: Mapping[str, Group] = attrs.field(repr=False)
    metrics: Mapping[str, float]
    warnings: tuple[str, ...]
    provenance: Mapping[str, Any] = attrs.field(repr=False)
    folder: Path
    load: Callable[[Path], Result] = attrs.field(repr=False)
    display_units: Mapping[str, str] = attrs.field(factory=dict, repr=False)

    def result(self, name: str) -> Result:
        """The stored result of the case with this name; `summary[name]` is the same."""
        for row in self.rows:
            if row.name == name:
                if row.status == "fault":
                    raise KeyError(f"the case `{name}` has no result: {row.reason}")
                return self.load(self.folder / name)
        pooled = f"; for the pooled statistics, use `groups[{name!r}]`" * (name in self.groups)
        raise KeyError(f"there is no case `{name}`; {suggest(name, (row.name for row in self.rows))}{pooled}")

    def __getitem__(self, name: str) -> Result:
        return self.result(name)

    def __iter__(self) -> Any:
        return (row.name for row in self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def _repr_html_(self) -> str:
        return summary_html(self)

    def column(self, name: str, group: str | None = None) -> Array:
        """A column of values or numbers of `summary.csv`, for all cases or one group, with NaN for an empty cell."""
        rows = (row for row in self.rows if group in (None, row.group))
        setting = name.removesuffix(".given")
        pairs = [({"rank": row.rank, **row.numbers()}.get(name), row.values.get(setting)) for row in rows]
        for cells in zip(*pairs, strict=True):
            if any(cell is not None for cell in cells):
                return np.array([np.nan if cell is None else cell for cell in cells])
        raise KeyError(f"no case has a value in the column `{name}`")

"""Why a fit failed, or what to doubt in one that did not."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

import odspec
from odspec import Array, Diagnostic

_FAR_IN_SIGMAS, _FAR_IN_RADII = 10.0, 2e-3


def _listed(names: Sequence[str]) -> str:
    shown = [f"`{name}`" for name in names[:6]] + ([f"{len(names) - 6} more"] if len(names) > 6 else [])
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def undetermined(
    parameters: odspec.ParameterSet, columns: Sequence[int], insensitive: bool, equations: int
) -> Diagnostic:
    others, unknowns = [column for column in columns if column >= 6], int(parameters.estimated.sum())
    names = [parameters.names[column] for column in others]
    subject = " and ".join((["the orbit"] if min(columns) < 6 else []) + ([_listed(names)] if names else []))
    if equations < unknowns:
        note = f"there are {equations} measured values and priors for {unknowns} unknowns"
    elif insensitive:
        note = "no measurement is sensitive to " + ("it" if len(columns) == 1 else "them")
    else:
        note = "a change in one is undone by changes in the others"
    help = "hold a parameter fixed, give it a prior with `+-`, or add other measurements"
    location = parameters.locations[(others or columns)[0]]
    return Diagnostic("E502", f"the data do not determine {subject}", location, help, note)


def sensitivity(problem: odspec.Problem, linearization: odspec.Linearization) -> Array:
    """[M]: how much each value changes for a metre of the position, or the velocity that goes with it in an orbit."""
    rate = math.sqrt(problem.central_field.gm / math.hypot(*linearization.values[:3]) ** 3)
    return np.asarray(np.linalg.norm(linearization.by_state * np.repeat([1.0, rate], 3), axis=1))


def far_from_data(
    problem: odspec.Problem,
    linearization: odspec.Linearization,
    residuals: Array,
    sigma: Array,
    location: odspec.Location | None,
) -> Diagnostic | None:
    """A minimum is no fit if its residuals are large both in sigmas and as a displacement of the satellite.

    A model that is merely cruder than the data passes, and gets a warning about its chi-square.
    """
    radius = math.hypot(*linearization.values[:3])
    used = np.isfinite(sigma)
    reach, residuals = sensitivity(problem, linearization)[used], residuals[used]
    in_sigmas = math.sqrt(np.mean((residuals / sigma[used]) ** 2))
    distance = math.sqrt(np.mean(np.divide(residuals, reach, out=np.zeros_like(reach), where=reach > 0) ** 2))
    if in_sigmas < _FAR_IN_SIGMAS or distance < _FAR_IN_RADII * radius:
        return None
    worst = int(linearization.rows[used][np.argmax(np.abs(residuals / sigma[used]))])
    file, line = problem.table.file[worst], problem.table.line[worst]
    return Diagnostic(
        "E503",
        f"the iterations came to rest far from the data: the residuals are {in_sigmas:.3g} times their sigmas",
        location,
        "start from a better first guess; look for gross errors in the data, their units and the stations",
        f"they amount to {distance / 1e3:.3g} km in the satellite's position"
        + (f"; the largest is at {odspec.Location(file, int(line))}" if file and line else ""),
    )


def barely_determined(parameters: odspec.ParameterSet, covariance: Array) -> Iterator[Diagnostic]:
    sigma = np.sqrt(np.diag(covariance))
    if sigma[:3].max() > 0.01 * math.hypot(*parameters.start[:3]):
        message = f"the data barely determine the orbit: its sigma is {sigma[:3].max() / 1e3:.3g} km"
        yield Diagnostic("W502", message, parameters.locations[0], "add measurements or a prior", severity="warning")
    # A coefficient's own size is a measure for its sigma; a bias or an acceleration has none.
    ratios = np.array(parameters.units) == ""
    weak = np.flatnonzero(
        ratios & np.isinf(parameters.sigma) & (parameters.start != 0) & (sigma > 3 * np.abs(parameters.start))
    )
    if len(weak):
        names = _listed([parameters.names[column] for column in weak])
        message = f"the data barely determine {names}: a sigma of {sigma[weak].max():.3g} dwarfs the starting value"
        help = "hold it fixed, or give it a prior with `+-`"
        yield Diagnostic("W502", message, parameters.locations[weak[0]], help, severity="warning")

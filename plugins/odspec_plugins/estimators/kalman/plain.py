"""The extended and the unscented Kalman filter."""

import odspec
from odspec_plugins.estimators.kalman.sequential import Filter
from odspec_plugins.estimators.kalman.updates import Extended, Unscented, Weighting


@odspec.component("extended_kalman")
class ExtendedKalman(Filter):
    """The plain extended Kalman filter, in square-root form: one pass, with one linearisation for each epoch.

    The result holds the state at the last observation, and the orbit at any time rests on the data up to that time.
    A residual is the one just after its own update. It takes Markov noises, and needs a good first guess: it is here
    for comparison with `iterated_kalman`.
    """

    def updates(self, problem: odspec.Problem, weighting: Weighting) -> Extended:
        return Extended(problem, weighting)


@odspec.component("unscented_kalman")
class UnscentedKalman(Filter):
    """The unscented Kalman filter of Julier and Uhlmann, in square-root form, with α = 1, β = 2 and κ = 0.

    It propagates two orbits for each state in place of using partials, so it is the slowest estimator. Its result is
    like that of `extended_kalman`. It takes no consider parameters.
    """

    def updates(self, problem: odspec.Problem, weighting: Weighting) -> Extended:
        if problem.parameters.considered.any():
            raise self.error(
                "the unscented filter takes no consider parameters", help="estimate them, or use `iterated_kalman`"
            )
        return Unscented(problem, weighting)

    def solve(self, problem: odspec.Problem, start: odspec.Array) -> odspec.Solution:
        try:
            return super().solve(problem, start)
        except odspec.PropagationError as error:
            problem.linearize(start, cold=True)  # raises if the first guess itself is at fault
            message = "the prior is too wide for the unscented filter, which propagates orbits a few sigmas away"
            help = "narrow the prior, or use `iterated_kalman`"
            failure = odspec.Diagnostic("E501", message, self.location(), help, f"for one of them, {error}")
            raise odspec.NoOrbitError(failure) from None

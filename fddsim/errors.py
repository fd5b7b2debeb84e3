"""The errors that fddsim reports as a message, without a traceback, and its warnings."""

OUT_OF_MEMORY = "memory ran out; use fewer --workers, lower M, K or subbands, or give the job more memory"


class FddsimError(Exception):
    """A failure with a known cause. The command line exits with code 1."""


class InputError(FddsimError, ValueError):
    """A config, argument or file that cannot be used. The command line exits with code 2."""


class FunctionFailure(FddsimError):
    """A user's function failed in a trial of a scheme. `point` has the values of any swept keys."""

    def __init__(self, message: str, trial: int = 0, scheme: str = "") -> None:
        super().__init__(message)
        self.trial, self.scheme = trial, scheme
        self.point: dict[str, object] = {}


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""

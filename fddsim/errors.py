"""The errors that fddsim reports as a message, without a traceback, and its warnings."""


class FddsimError(Exception):
    """A failure with a known cause. The command line exits with code 1."""


class InputError(FddsimError, ValueError):
    """A config, argument or file that cannot be used. The command line exits with code 2."""


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""

"""Errors that a user can act on. Commands and rules print them without a traceback."""


class SpinshapeError(Exception):
    """A failure whose message names the file, the place and the cause."""


class InputError(SpinshapeError, ValueError):
    """A file, setting or argument cannot be used."""


class ServiceError(SpinshapeError):
    """An outside service did not deliver what was asked for."""


class SolverError(SpinshapeError):
    """An optimisation did not reach its optimum."""


class WriteError(SpinshapeError, OSError):
    """A file cannot be written, as when the disk is full."""

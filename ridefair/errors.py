"""The errors that users see. Each carries a whole message and the command's exit status."""


class RidefairError(Exception):
    """Base of every error that ridefair raises on purpose."""

    exit_status = 1


class InputError(RidefairError, ValueError):
    """A file, an option or an argument cannot be used. The message names it, the cause and the remedy."""

    exit_status = 2


class StoreError(InputError):
    """A stored result is damaged or unfinished, or a folder cannot be written."""


class ClusterError(InputError):
    """The Dask cluster cannot be reached, or cannot do the work as it is set up."""


class SolverError(RidefairError):
    """A solver stopped without a proven answer."""


class AuditError(RidefairError):
    """A plan breaks a promise to its drivers."""

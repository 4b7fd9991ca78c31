"""How photometry files are read. Each key is also a flag of `spinshape invert`."""

from spinshape.config.base import Section


class Reading(Section):
    columns: dict[str, str] = {}
    """Our name -> the name in the file."""
    units: dict[str, str] = {}
    """The units of your columns, as COLUMN=UNIT; they go before those in the file."""
    time_offset: float | None = None
    """Days that were subtracted from the times in tables, such as 2450000."""
    skip_damaged: bool = False
    """Go on without the files that are damaged, and name each in the audit."""

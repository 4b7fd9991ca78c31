"""How photometry files are read. Each key is also a flag of `spinshape invert`."""

from spinshape.config.base import Section


class Reading(Section):
    columns: dict[str, str] = {}
    """Our name -> the name in the file."""
    units: dict[str, str] = {}
    """The units of columns that declare none, as COLUMN=UNIT."""
    skip_damaged: bool = False
    """Go on without the files that are damaged, and name each in the audit."""

"""Numbers from the text columns of a table of objects."""

import numpy as np
import pandas as pd

from spinshape.errors import InputError

UNKNOWN = ["", "nan", "na", "n/a", "null", "none", "-", "--", "?"]


def object_numbers(objects: pd.Series, text: pd.Series, where: str) -> pd.Series:
    """The known values, indexed by object. `where` names the column in an error."""
    given = ~text.str.lower().isin(UNKNOWN)
    written = text[given].str.normalize("NFKC").str.replace("\u2212", "-")
    # 1,5 has a decimal comma, whereas 1,500 could have either kind.
    written = written.str.replace(r"^([+-]?\d+),(\d{1,2}|\d{4,})$", r"\1.\2", regex=True)
    if written.str.contains(r"\.").any() and not text[given].str.contains(r"\.").any():
        written = written.str.replace(",", ".")  # its neighbours have told which
    values = pd.to_numeric(written, errors="coerce").astype(float)
    if (bad := ~np.isfinite(values)).any():
        first = bad.idxmax()
        raise InputError(f"{where} has {text[first]!r} for {objects[first]}, which is no number")
    return values.set_axis(objects[given])

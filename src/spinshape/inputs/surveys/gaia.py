"""Gaia's epoch photometry, which repeats a transit's brightness for each CCD."""

import numpy as np
import pandas as pd

from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.columns import BRIGHTNESSES

LONGEST_TRANSIT_DAYS = 30 / 1440  # a transit lasts 40 s; the next is at least 106 minutes later


def one_row_per_transit(frame: pd.DataFrame, transit: str | None, record: Record) -> pd.DataFrame:
    """Keep the middle CCD crossing, of those that have photometry if any has."""
    keys = [name for name in ("object", transit) if name in frame]
    frame = frame.sort_values([*keys, "jd"], ignore_index=True)
    starts = frame["jd"].diff().to_numpy() > LONGEST_TRANSIT_DAYS
    for key in keys:
        starts |= np.diff(pd.factorize(frame[key])[0], prepend=0) != 0
    transits = np.cumsum(starts)
    measured = frame[[name for name in BRIGHTNESSES if name in frame]].notna().any(axis=1)
    candidates = measured | ~measured.groupby(transits).transform("any")
    rows = candidates[candidates].groupby(transits[candidates])
    middle = rows.cumcount() == rows.transform("size") // 2
    kept = frame.loc[middle.index[middle]]
    record.remove(
        "Gaia CCD rows", len(frame) - len(kept), "a transit's photometry repeats on each CCD"
    )
    return kept

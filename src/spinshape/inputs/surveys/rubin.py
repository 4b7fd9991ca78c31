"""Rubin's tables of solar system sources."""

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.standard.columns import Headers
from spinshape.inputs.standard.conversion import distances_and_phase

RUBIN_VECTORS = [("heliocentric", "topocentric"), ("helio_", "topo_")]


def add_geometry(frame: pd.DataFrame, table: RawTable, headers: Headers) -> None:
    """Lengths and the angle between the vectors hold in any frame; directions would not."""
    for origins in RUBIN_VECTORS:
        names = [name for o in origins for axis in "xyz" if (name := headers.find(o + axis))]
        if len(names) < 6 or {"r_au", "delta_au", "phase_deg"} <= set(frame):
            continue
        vectors = np.column_stack([table.numbers(name) for name in names])
        for name, values in distances_and_phase(vectors[:, :3], vectors[:, 3:]).items():
            if name not in frame:
                frame[name] = values

"""Rubin's tables of solar system sources, and its alerts as Fink serves them."""

import numpy as np
import pandas as pd

from spinshape.inputs.standard.columns import bare_key
from spinshape.inputs.standard.conversion import distances_and_phase
from spinshape.inputs.surveys.survey import Sheet, Survey

VECTORS = [("heliocentric", "topocentric"), ("helio_", "topo_")]
# In a nested alert, a name that several records use has its record's name before it.
SERIAL_NUMBERS = "ssObjectId ssSource.ssObjectId diaSource.ssObjectId"
DESIGNATIONS = (
    "unpacked_primary_provisional_designation mpcDesignation "
    "packed_primary_provisional_designation ssSource.designation"
)


def _finish(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    return _with_geometry(_without_shared_names(frame, sheet), sheet)


def _without_shared_names(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """A designation that was cut to the width of its column may stand for several objects."""
    serial = sheet.headers.find(SERIAL_NUMBERS)
    if not serial or bare_key(sheet.chosen.get("object", "")) != "mpcdesignation":
        return frame
    numbers = sheet.table.identifiers(serial)
    numbers = numbers.mask(numbers.isin(["", "0"]))
    shared = numbers.groupby(frame["object"].to_numpy()).transform("nunique") > 1
    if shared.any():
        sheet.note("Objects that share an mpcDesignation are named by their ssObjectId")
    return frame.assign(object=frame["object"].mask(shared & numbers.notna(), numbers))


def _with_geometry(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Lengths and the angle between the vectors hold in any frame; directions would not."""
    headers = sheet.headers
    for origins in VECTORS:
        names = [name for o in origins for axis in "xyz" if (name := headers.find(o + axis))]
        if len(names) < 6 or {"r_au", "delta_au", "phase_deg"} <= set(frame):
            continue
        vectors = np.column_stack([sheet.table.numbers(name) for name in names])
        geometry = distances_and_phase(vectors[:, :3], vectors[:, 3:])
        frame = frame.assign(**{name: geometry[name] for name in geometry if name not in frame})
    return frame


SURVEY = Survey(
    columns={
        "mjd": "midpointMjdTai",
        "flux": "psfFlux trailFlux",
        "mag": "psfMag",
        "r_au": "heliocentricDist helioRange",
        "delta_au": "topocentricDist topoRange",
    },
    errors={"psfFlux": "psfFluxErr", "trailFlux": "trailFluxErr", "psfMag": "psfMagErr"},
    same_measurement=(("psfFlux", "psfMag"),),
    recognises=lambda headers: headers.has(
        f"{SERIAL_NUMBERS} {DESIGNATIONS} midpointMjdTai heliocentricX helio_x"
    ),
    own_columns={
        "object": f"sso_number sso_name permID provID designation {DESIGNATIONS} {SERIAL_NUMBERS}",
        "ra_deg": "diaSource.ra",
        "dec_deg": "diaSource.dec",
    },
    finish=_finish,
)

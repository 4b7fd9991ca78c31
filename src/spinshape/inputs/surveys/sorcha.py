"""The detections that the survey simulator Sorcha writes."""

import numpy as np
import pandas as pd

from spinshape.inputs.standard.conversion import KM_PER_AU
from spinshape.inputs.surveys.survey import Sheet, Survey

SUN_VECTOR = [f"Obj_Sun_{axis}_LTC_km" for axis in "xyz"]


def _declare_kilometres(sheet: Sheet) -> None:
    lengths = (sheet.chosen.get(name, "") for name in ("r_au", "delta_au"))
    in_km = {column: "km" for column in lengths if column.lower().endswith("km")}
    sheet.table.units = sheet.table.units | in_km


def _finish(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    headers = sheet.headers
    vector = [column for name in SUN_VECTOR if (column := headers.find(name))]
    if "r_au" not in frame and len(vector) == len(SUN_VECTOR):
        length = np.linalg.norm([sheet.table.numbers(column) for column in vector], axis=0)
        frame = frame.assign(r_au=length / KM_PER_AU)
    depth = headers.find("fiveSigmaDepth_mag")
    if depth and not headers.find("limiting_mag"):
        frame = frame.assign(limiting_mag=sheet.table.numbers(depth))
    return frame


SURVEY = Survey(
    errors={"trailedSourceMag": "trailedSourceMagSigma", "PSFMag": "PSFMagSigma"},
    # Its files of ephemerides and of statistics have no such magnitudes.
    recognises=lambda headers: (
        headers.has("trailedSourceMag") or headers.has("PSFMag", "fieldMJD_TAI optFilter")
    ),
    own_columns={
        "object": "ObjID",
        "mjd": "fieldMJD_TAI",
        "mag": "trailedSourceMag",  # the PSF magnitude misses the light of the trail
        "band": "optFilter",
        "r_au": "Obj_Sun_LTC_km",
        "delta_au": "Range_LTC_km",
    },
    prepare=_declare_kilometres,
    finish=_finish,
)

"""Values that stand for no measurement, in the photometry of one file of any format."""

from functools import partial

import numpy as np
import pandas as pd

from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.combine import Piece
from spinshape.inputs.standard.names import NO_NAME

NEAR_ZERO_MAG, FAR_FROM_ZERO_MAG = 2, 5


def _blank(
    label: str, piece: Piece, record: Record, names: list[str], rows: np.ndarray, what: str
) -> None:
    if rows.any():
        record.note(label, f"{what} were read as missing")
        for name in names:
            piece[name] = np.where(rows, np.nan, piece[name])


def without_placeholders(label: str, piece: Piece, record: Record) -> Piece:
    """Values become NaN, for the reduction to count. Rows of no object are removed."""

    def values(name: str) -> np.ndarray:
        return np.asarray(piece[name]) if name in piece else np.full(len(piece["jd"]), np.nan)

    blank = partial(_blank, label, piece, record)
    if not record.in_batches:  # a batch may hold too few of an object's rows to tell
        blank_false_magnitudes(label, piece, record)
    for name in ("flux_err", "mag_err"):
        if name in piece:
            blank([name], values(name) == 0, "Errors of 0")
    if "ra_deg" in piece and "dec_deg" in piece:
        origin = (values("ra_deg") == 0) & (values("dec_deg") == 0)
        blank(["ra_deg", "dec_deg"], origin, "Positions of exactly 0, 0")
    if "phase_deg" in piece and (zero := values("phase_deg") == 0).any():
        nowhere = np.isnan(values("ra_deg") + values("dec_deg")) & np.isnan(values("sun_x"))
        blank(["phase_deg"], zero & nowhere, "Phase angles of exactly 0 with no position")
    if isinstance(piece, pd.DataFrame) and (unnamed := piece["object"].isin(NO_NAME)).any():
        record.remove("no object", unnamed.sum(), "the name is a placeholder such as NA or NULL")
        return piece[~unnamed.to_numpy()]
    return piece


def blank_false_magnitudes(label: str, piece: Piece, record: Record, *file_column: str) -> None:
    if "mag" not in piece or not (np.asarray(piece["mag"]) <= 0).any():
        return
    rows = _false_magnitudes(piece, ["object", "zero_point", "band", *file_column])
    _blank(label, piece, record, ["mag"], rows, "Magnitudes of 0 or less, far from the others,")


def _false_magnitudes(piece: Piece, scales: list[str]) -> np.ndarray:
    """Differential magnitudes pass through zero, and instrumental ones are all negative."""
    mag = np.asarray(piece["mag"])
    keys = [pd.factorize(piece[name])[0] for name in scales if name in piece]
    seen = pd.DataFrame(
        {"near": (mag != 0) & (np.abs(mag) < NEAR_ZERO_MAG), "far": mag > FAR_FROM_ZERO_MAG}
    )
    near, far = seen.groupby(keys).transform("mean").to_numpy().T
    between = pd.Series((mag > 0) & (mag < NEAR_ZERO_MAG)).groupby(keys).transform("any")
    apparent = (far >= 0.25) & ~between.to_numpy()
    return ((mag == 0) & (near == 0)) | ((mag <= 0) & apparent)

"""From a table to photometry, with the conventions of Gaia, Fink, ATLAS, Rubin and WISE."""

from collections.abc import Mapping

import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.columns import (
    BRIGHTNESSES,
    TIMES,
    WISE_MAGNITUDES,
    Headers,
    bare_key,
    choose_columns,
)
from spinshape.inputs.standard.combine import in_standard_order
from spinshape.inputs.standard.conversion import (
    drop_numeric_zero_point,
    standardise,
)
from spinshape.inputs.surveys import atlas, fink, gaia, rubin, wise

# In these columns, an empty cell or 0 means that the survey has no such name for the source.
SURVEY_IDENTIFIERS = [
    "sso_number sso_name ssnamenr",
    "number_mp denomination",
    "designation unpacked_primary_provisional_designation ssObjectId",
]


def gaia_transits(raw: pd.DataFrame) -> pd.DataFrame:
    """The photometry table, one row per transit, of rows from gaiadr3.sso_observation."""
    record = Record()
    table = RawTable("gaiadr3.sso_observation", raw.set_axis(pd.RangeIndex(1, len(raw) + 1)))
    frame = in_standard_order(to_photometry(table, {}, record).reset_index(drop=True))
    frame.attrs = record.as_attrs()
    return frame


def to_photometry(table: RawTable, mapping: Mapping[str, str], record: Record) -> pd.DataFrame:
    """The result lacks `object` if the table has no such column."""
    headers = Headers(table.label, table.frame.columns)
    has_brightness = any(name in mapping or headers.find(name) for name in BRIGHTNESSES)
    if not has_brightness and headers.find(" ".join(WISE_MAGNITUDES)):
        table = wise.one_row_per_band(table, headers, record)
        headers = Headers(table.label, table.frame.columns)
    is_gaia = bool(headers.find("g_flux g_mag") and headers.find("transit_id number_mp epoch_utc"))
    epoch = headers.find("epoch_utc epoch") if is_gaia else None
    if epoch and not any(name in mapping or headers.find(name) for name in TIMES):
        mapping = {"jd": epoch, **mapping}

    chosen = choose_columns(headers, mapping)
    table = fink.one_row_per_point(table, chosen, record)
    if "zero_point" not in mapping:
        drop_numeric_zero_point(table, chosen, record)
    atlas.mark_radians(table, headers, chosen, record)
    gaia_epochs = epoch is not None and any(chosen.get(name) == epoch for name in TIMES)
    frame = standardise(table, chosen, record, gaia_epochs=gaia_epochs)

    brightness = {bare_key(chosen[name]) for name in BRIGHTNESSES if name in chosen}
    if "band" in frame and brightness & {"magpsf", "cmagpsf", "magpsfred"}:
        frame["band"] = frame["band"].replace(fink.ZTF_BANDS)
    if "band" not in frame and (is_gaia or brightness <= set(WISE_MAGNITUDES)):
        frame["band"] = "G" if is_gaia else brightness.pop()[:2].upper()
    rubin.add_geometry(frame, table, headers)
    if "object" in chosen:
        frame = _with_objects(frame, table, headers, chosen["object"], record)
    return gaia.one_row_per_transit(frame, headers.find("transit_id"), record) if is_gaia else frame


def _with_objects(
    frame: pd.DataFrame, table: RawTable, headers: Headers, column: str, record: Record
) -> pd.DataFrame:
    """Fill missing names from the survey's other identifiers, and remove unlinked sources."""
    for family in SURVEY_IDENTIFIERS:
        present = [found for name in family.split() if (found := headers.find(name))]
        if column not in present or present == [headers.find("designation")]:
            continue
        names = frame["object"]
        for other in [*present, None]:
            unnamed = names.isin(["", "0", "null", "None", "nan", "NaN"])
            if other and unnamed.any():
                names = names.mask(unnamed, table.identifiers(other).to_numpy())
        record.remove("no object", unnamed.sum(), "the survey links the source to no asteroid")
        return frame.assign(object=names)[~unnamed.to_numpy()]
    if bare_key(column) in ("id", "number"):  # these may just count the rows
        record.note(table.label, f"Column {column!r} was taken to name the objects")
    if (unnamed := frame["object"] == "").any():
        table.fail(column, unnamed, "names no object; every row needs one")
    return frame

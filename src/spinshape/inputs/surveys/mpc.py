"""Tables of the Minor Planet Center's observations: ADES's fields, obs_sbn and astroquery's."""

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import as_text
from spinshape.inputs.formats.spelling import MISSING
from spinshape.inputs.identity.designations import identify
from spinshape.inputs.standard.columns import BRIGHTNESSES, Headers, bare_key
from spinshape.inputs.surveys.survey import Sheet, Survey

STATIONS = "stn observatory"
WITHDRAWN_STATUS = ["D", "R", "M"]  # deleted, rejected, an unused near-duplicate
# A survey's own filter has two letters in ADES, and one in the 80-column record.
BANDS = {f"L{band}": band for band in "ugrizy"} | {"Ao": "o", "Ac": "c", "UNK": ""}
PAN_STARRS_SITES = ["F51", "F52"]
PAN_STARRS_BANDS = {f"P{band}": band for band in "grizyw"}


def _is_astroquery(headers: Headers) -> bool:
    return headers.has("number", "desig", "epoch", "mag")


def _recognises(headers: Headers) -> bool:
    return (
        headers.has("permID provID trkSub")
        or headers.has("stn", "obsTime rmsMag obs80")
        or _is_astroquery(headers)
    )


def _words(sheet: Sheet, names: str) -> pd.Series:
    """Empty throughout if there is no such column."""
    frame = sheet.table.frame
    if (column := sheet.headers.find(names)) is None:
        return as_text(pd.Series(np.nan, frame.index))
    words = sheet.table.identifiers(column)
    return words.mask(words.str.lower().isin(MISSING), "")


def _prepare(sheet: Sheet) -> None:
    withdrawn = _words(sheet, "deprecated note2").isin(["X", "x"])
    withdrawn |= _words(sheet, "status").isin(WITHDRAWN_STATUS)
    sheet.remove(withdrawn, "MPC withdrawn", "the observation was deleted or replaced")
    measured = [sheet.table.numbers(sheet.chosen[n]) for n in BRIGHTNESSES if n in sheet.chosen]
    sheet.remove(
        np.isnan(measured).all(axis=0), "MPC no magnitude", "astrometry or radar without photometry"
    )
    if sheet.headers.has("comettype") and (number := sheet.headers.find("number")):
        # astroquery gives 2P/Encke the number 2.
        numbers, orbits = _words(sheet, "number"), _words(sheet, "comettype")
        sheet.put(number, numbers.mask(~numbers.isin(["", "0"]), numbers + orbits))
    if bare_key(time := sheet.chosen.get("date", "")) == "obstime":
        stamps = sheet.table.frame[time]
        if pd.api.types.is_string_dtype(stamps):  # calendars have no leap second
            sheet.put(time, stamps.str.replace(r"23:59:60(\.\d*)?", "23:59:59.999", regex=True))


def _finish(frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    stations = _words(sheet, STATIONS)
    stations = stations.mask(stations.str.isdigit(), stations.str.pad(3, fillchar="0"))
    if "band" in frame:
        bands = frame["band"].replace(BANDS)
        if (at_site := stations.isin(PAN_STARRS_SITES)).any():
            bands = bands.mask(at_site, bands.replace(PAN_STARRS_BANDS))
        frame = frame.assign(band=bands)
    if not sheet.headers.has(STATIONS):
        sheet.note("No column names the observatory (stn), so each band is taken as one scale")
    elif "survey" in frame:
        sheet.note("The column survey, and not the observatory, tells the magnitude scales apart")
    else:
        frame = frame.assign(survey=stations)
    if "object" in frame and "object" not in sheet.mapping:
        frame = frame.assign(object=_with_tracklets_apart(_numbered(frame["object"], sheet), sheet))
    return frame


def _numbered(names: pd.Series, sheet: Sheet) -> pd.Series:
    """Observations from before the numbering may have only the provisional designation."""
    number, provisional = _words(sheet, "permID"), _words(sheet, "provID")
    early = (names == provisional) & (provisional != "")
    if not early.any():
        return names
    links = pd.DataFrame({"number": number, "provisional": provisional})[number == names]
    links = links.drop_duplicates().drop_duplicates("provisional", keep=False)
    linked = provisional.map(links.set_index("provisional")["number"])
    if not (early := early & linked.notna()).any():
        return names
    sheet.note("Rows with only a provID got the permID that other rows give with it")
    return names.mask(early, linked)


def _with_tracklets_apart(names: pd.Series, sheet: Sheet) -> pd.Series:
    """An observer's own name for an object holds within one submission, and is no number."""
    own = (names == _words(sheet, "trkSub")) & (_words(sheet, "permID") != names)
    own &= _words(sheet, "provID") != names
    if not own.any():
        return names
    sheet.note("Objects with no designation are named by the observer's trkSub, and have no orbit")
    like_numbers = [name for name in names[own].unique() if identify(name).kind == "number"]
    names = names.mask(own & names.isin(like_numbers), "trkSub " + names)
    submission = _words(sheet, "submission_id").where(own)
    reused = own & (submission.groupby(names.to_numpy()).transform("nunique") > 1)
    return names.mask(reused, names + " " + submission.fillna(""))


SURVEY = Survey(
    errors={"mag": "rmsMag"},
    text=f"{STATIONS} prog",
    recognises=_recognises,
    own_columns={"object": "permID number provID desig trkSub trkID"},
    prepare=_prepare,
    finish=_finish,
)

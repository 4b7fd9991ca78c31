"""Point out columns that were not used, but look like the band or the errors."""

import re

import pandas as pd

from spinshape.inputs.formats.raw_table import as_text
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.columns import BRIGHTNESSES, OUR_NAMES, bare_key

SAMPLE, MOST_BANDS = 2000, 12
BAND_HEADER = re.compile(r"filt|band|^f(lt|id|il)?$|wavelength|^lambda$|^colou?r$")
BAND = re.compile(
    r"(?:(?i:ztf|sdss|sloan|lsst|ps1?|atlas|johnson|cousins|bessell?)[ _./-]?|[zSL])?"
    r"(?:[ugrizywocUBVRIJHKGCL]['p]?|[RI]c|Ks|W[1-4]|VR|[BR]P|(?i:clear|orange|cyan))"
)
ERROR_HEADER = re.compile(r"(mag|flux).*(err|unc|sig)|(err|unc|sig).*(mag|flux)|^(err|unc|sigma)")


def point_out_columns(label: str, frame: pd.DataFrame, record: Record) -> None:
    others = [name for name in frame if name not in OUR_NAMES]
    if "band" not in frame or frame["band"].eq("").all():
        for name in others:
            if _looks_like_bands(name, frame[name]):
                record.note(
                    label,
                    f"Column {name!r} looks like a band, but all points were read as one band; "
                    f"if it is, use --column 'band={name}'",
                )
    errors = [f"{name}_err" for name in BRIGHTNESSES if f"{name}_err" in frame]
    alike = [n for n in others if ERROR_HEADER.search(bare_key(n)) and frame[n].dtype.kind == "f"]
    if alike and errors and all(frame[name].isna().all() for name in errors):
        record.note(
            label,
            f"No errors were read; if column {alike[0]!r} holds them, use "
            f"--column '{errors[0]}={alike[0]}'",
        )


def _looks_like_bands(name: str, values: pd.Series) -> bool:
    named = bool(BAND_HEADER.search(bare_key(name)))
    if not named and (values.dtype.kind != "O" or not _starts_with_text(values)):
        return False
    if len(values) > SAMPLE:
        values = values.sample(SAMPLE, random_state=0)
    words = set(as_text(values).unique()) - {""}
    like_bands = sum(bool(BAND.fullmatch(word)) for word in words)
    return 1 < len(words) <= MOST_BANDS and (named or like_bands >= 0.75 * len(words))


def _starts_with_text(values: pd.Series) -> bool:
    return all(isinstance(value, str | bytes) for value in values.head(20).dropna())

"""Tables of orbital elements, recognised by content."""

import codecs
import gzip
import io
import json
import zlib
from pathlib import Path

import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.filling import name_some
from spinshape.inputs.ephemeris.mpcorb import is_mpcorb, parse_mpcorb
from spinshape.inputs.ephemeris.sbdb import read_sbdb_table, sbdb_reply_elements
from spinshape.support.files import PathLike
from spinshape.tables import Schema

# Heliocentric, osculating, ecliptic J2000; the epoch is TT or TDB.
ORBIT_COLUMNS = ["epoch_jd", "a_au", "e", "i_deg", "node_deg", "peri_deg", "mean_anomaly_deg"]
ELEMENTS = Schema(
    "elements",
    {
        "number": "int",
        "name": "text",
        "designation": "text",
        **dict.fromkeys(ORBIT_COLUMNS, "float"),
    },
)
SNIFF_CHARACTERS = 20_000  # several times MPCORB.DAT's header


def read_elements(path: PathLike) -> pd.DataFrame:
    """Read MPCORB format, or JPL's Small-Body Database as a table or JSON, plain or gzipped.

    Every orbit is kept, also the incomplete and the hyperbolic ones. Those that cannot be read
    are empty or left out, and `attrs["notes"]` tells where they are.
    """
    try:
        with _open_text(path) as text:
            start = text.read(SNIFF_CHARACTERS).lstrip()
            text.seek(0)
            if not start:
                raise InputError(f"{path}: the file is empty")
            if start.startswith("{") or '"fields":' in start:
                elements = sbdb_reply_elements(json.load(text), str(path))
            elif is_mpcorb(start):
                elements = parse_mpcorb(text, str(path))
            else:
                elements = read_sbdb_table(Path(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON; is the file cut short? ({error})") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error
    flaws = elements.attrs.pop("flaws")
    if elements[ORBIT_COLUMNS].isna().any(axis=1).all() and flaws:
        raise InputError(f"{path}, {flaws[0]}")
    notes = [f"{len(flaws):,} orbit(s) in {path} cannot be read: {name_some(flaws, 3, '; ')}."]
    elements = elements[list(ELEMENTS.columns)]
    elements.attrs = {"source": str(path), "notes": notes if flaws else []}
    return elements


def _open_text(path: PathLike) -> io.TextIOWrapper:
    with open(path, "rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    binary = gzip.GzipFile(path) if packed else io.BufferedReader(io.FileIO(path))
    wide = binary.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(binary, "utf-16" if wide else "utf-8-sig", errors="replace")

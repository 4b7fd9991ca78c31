"""Tables of orbital elements: read them by content, and find objects in them."""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.designations import identify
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

    Every orbit is kept, also the incomplete and the hyperbolic ones.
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
    elements = elements[list(ELEMENTS.columns)]
    elements.attrs = {"source": str(path)}
    return elements


def _open_text(path: PathLike) -> io.TextIOWrapper:
    with open(path, "rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    binary = gzip.GzipFile(path) if packed else io.BufferedReader(io.FileIO(path))
    wide = binary.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return io.TextIOWrapper(binary, "utf-16" if wide else "utf-8-sig", errors="replace")


def match_objects(labels: Sequence[str] | np.ndarray, elements: pd.DataFrame) -> np.ndarray:
    """Each label's position in `elements`, or -1. Names match in any letter case."""
    wanted = pd.DataFrame(map(identify, labels), columns=["kind", "text"], dtype="string")
    matches = np.full(len(wanted), -1)
    for kind, group in wanted.groupby("kind"):
        asked = _comparable(group.text)
        keys = _comparable(elements[kind]).reset_index(drop=True)
        keys = keys[keys.isin(asked)]
        orbits = elements[ORBIT_COLUMNS].iloc[keys.index].set_axis(keys.index).assign(key=keys)
        distinct = orbits.drop_duplicates().key
        for key in distinct[distinct.duplicated()].head(1):
            raise InputError(
                f"{elements.attrs.get('source', 'the table of elements')}: "
                f"{group.text[asked == key].iloc[0]} has {(distinct == key).sum()} different "
                "orbits; keep one"
            )
        found = pd.Index(distinct).get_indexer(asked)
        matches[group.index] = np.append(distinct.index, -1)[found]
    return matches


def _comparable(labels: pd.Series) -> pd.Series:
    return labels.astype("string").str.lower().str.replace("_", " ").str.replace(" ", "")

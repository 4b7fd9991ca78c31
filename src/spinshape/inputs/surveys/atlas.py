"""ATLAS's exports."""

from collections.abc import Mapping

import numpy as np

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.columns import Headers


def mark_radians(
    table: RawTable, headers: Headers, chosen: Mapping[str, str], record: Record
) -> None:
    """Some ATLAS exports add an ephemeris in radians, and repeat dec in degrees."""
    ra, dec = chosen.get("ra_deg"), chosen.get("dec_deg")
    if not (ra and dec and headers.find("SOE") and headers.find("dec.1 hour_angle")):
        return
    if (abs(table.numbers(ra)) > 2 * np.pi).any():
        return
    declination, repeat = table.numbers(dec), headers.find("dec.1")
    in_degrees = (abs(declination) > np.pi / 2).any() or (
        repeat and np.nansum(abs(declination)) > np.nansum(abs(table.numbers(repeat)))
    )
    radians = [ra] if in_degrees else [ra, dec]
    table.units |= dict.fromkeys(radians, "rad")
    record.note(table.label, f"Read as radians: {' and '.join(map(repr, radians))}")

"""Give each body of the photometry one label."""

import numpy as np
import pandas as pd

from spinshape.inputs.identity.bodies import Bodies, links_of, with_links
from spinshape.photometry_table import SOURCE_FILE
from spinshape.support.messages import listed

EXAMPLES = 5
SAME_BRIGHTNESS_MAG = 0.06  # a copy of a point may be rounded to 0.1 mag


def merge_spellings(photometry: pd.DataFrame, keys: pd.Series | None = None) -> pd.DataFrame:
    """A body with several spellings takes its number or designation, and all others keep their
    label. `attrs["notes"]` tells what was merged, and what was kept apart though it looks alike.
    A part of a survey takes the `keys` that its labels have in the whole."""
    codes, labels = pd.factorize(photometry["object"])
    bodies = Bodies(pd.Index(labels), links_of(photometry))
    if keys is not None:
        bodies.keys = pd.Index(keys.loc[labels.astype(object)].array)
    if not (alike := bodies.keys.duplicated(keep=False)).any():
        return photometry
    apart = _kept_apart(photometry, codes, bodies, alike)
    merged = alike & ~apart
    merged[merged] = bodies.keys[merged].duplicated(keep=False)
    names = bodies.labels.where(~merged, bodies.keys)
    result, notes = photometry.copy(deep=False), list(photometry.attrs.get("notes", []))
    if merged.any():
        result["object"] = names.array.take(codes, allow_fill=True)
        full = bodies.in_full()
        result = with_links(result, codes, [full.get(key, "") for key in bodies.keys.tolist()])
        groups = _spellings(bodies, merged)
        told = [f"{key} ({listed(own, EXAMPLES)})" for key, own in groups.items()]
        notes.append(
            f"{len(told):,} object(s) are written in several ways, which were merged: "
            f"{_some(told)}."
        )
    if apart.any():
        groups = _spellings(bodies, bodies.keys.isin(bodies.keys[apart]))
        notes.append(
            "These labels could be one asteroid or ids of your own, and were kept apart: "
            f"{_some([listed(own, EXAMPLES) for own in groups.values()])}. "
            "Write them alike if they are one."
        )
    result.attrs = {**photometry.attrs, "notes": list(dict.fromkeys(notes))}
    return result


def _spellings(bodies: Bodies, chosen: np.ndarray) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    pairs = zip(bodies.keys[chosen].tolist(), bodies.labels[chosen].tolist(), strict=True)
    for key, label in sorted(pairs):
        groups.setdefault(key, []).append(label)
    return groups


def _some(items: list[str]) -> str:
    rest = f"; and {len(items) - EXAMPLES:,} more" if len(items) > EXAMPLES else ""
    return "; ".join(items[:EXAMPLES]) + rest


def _kept_apart(
    photometry: pd.DataFrame, codes: np.ndarray, bodies: Bodies, alike: np.ndarray
) -> np.ndarray:
    """The doubtful labels that the data speak against."""
    apart = alike & (bodies.forms == "suffixed")
    if not (tried := alike & bodies.doubtful & ~apart).any():
        return apart
    body = pd.factorize(bodies.keys)[0]
    rows = np.isin(body, body[tried])[codes] & (codes >= 0)
    points = photometry.filter(["jd", "band", "mag", "flux", SOURCE_FILE])[rows]
    points = points.assign(label=codes[rows], body=body[codes[rows]])

    # One file does not pad a number in two ways.
    files = points.filter(["label", "body", SOURCE_FILE]).drop_duplicates()
    together = files["label"][files.drop(columns="label").duplicated(keep=False)]
    apart[together] |= bodies.forms[together] == "padded"

    # One body does not have two brightnesses at one time.
    moment = [name for name in ("body", "jd", "band", SOURCE_FILE) if name in points]
    points = points[points.duplicated(moment, keep=False)]
    with np.errstate(divide="ignore", invalid="ignore"):
        mag = points["mag"] if "mag" in points else -2.5 * np.log10(points["flux"])
    moments = points.assign(mag=mag).groupby(moment, observed=True, dropna=False)
    spread = moments["mag"].transform("max") - moments["mag"].transform("min")
    torn = (spread > SAME_BRIGHTNESS_MAG) & (moments["label"].transform("nunique") > 1)
    apart[points["label"][torn]] |= tried[points["label"][torn]]
    return apart

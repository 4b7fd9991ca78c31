"""Small made-up photometry in the formats that the readers know."""

import json

import numpy as np
import pandas as pd

OBJECTS = ["007", "Nan", "2001 AB", "Šteins", "eros", "Eros"]


def native(rows=12):
    step = np.arange(rows)
    return pd.DataFrame(
        {
            "object": [OBJECTS[i % len(OBJECTS)] for i in step],
            "jd": 2459000.5 + step / 8,
            "mag": (18.125 + step / 100).round(3),
            "mag_err": 0.025,
            "band": "r",
            "r_au": 2.5,
            "delta_au": 1.625,
            "phase_deg": (12.25 + step / 100).round(2),
        }
    )


def save(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def leader_blocks(blocks=4, count=None):
    body = "".join(
        f"{2455400.5 + i:.6f} 2\n-3.0 0.0 0.0\n-2.0 2.0 0.0\n"
        f"4.6 0.00{i + 1} 0.0001 1\n11.1 0.{i + 1} 0.01 2\n\n\n"
        for i in range(blocks)
    )
    return f"{blocks if count is None else count}\n{body}"


def damit_points(start, points=5):
    return "".join(
        f"{start + i / 100:.6f} {1 + i / 10:.6e} 2.0 0.0 0.0 1.0 0.5 {0.0125:.6e}\n"
        for i in range(points)
    )


DAMIT_CURVES = [(1, 2450000.5), (0, 2450001.5), (0, 2450002.5)]
DAMIT_TEXT = "3\n" + "".join(f"5 {flag}\n{damit_points(jd)}" for flag, jd in DAMIT_CURVES)
DAMIT_JSON = json.dumps(
    [
        {"LightCurve": {"scale": str(flag), "points": damit_points(jd)}, "Reference": []}
        for flag, jd in DAMIT_CURVES
    ]
)


def alcdef_block(start=2455000.5, separator="|", **changes):
    metadata = {
        "OBJECTNUMBER": "99",
        "OBJECTNAME": "Dike",
        "OBJECTRA": "09:24",
        "OBJECTDEC": "-00 30",
        "PHASE": "-17.5",
        "FILTER": "C",
        "MAGBAND": "R",
        "DIFFERMAGS": "FALSE",
        "STANDARD": "INTERNAL",
        "REDUCEDMAGS": "NONE",
    } | changes
    data = [separator.join([f"DATA={start + i / 64}", f"14.{i}", "0.01", ""]) for i in range(3)]
    keywords = [f"{key}={value}" for key, value in metadata.items()]
    return "\n".join(["STARTMETADATA", *keywords, "ENDMETADATA", *data, "ENDDATA", ""])

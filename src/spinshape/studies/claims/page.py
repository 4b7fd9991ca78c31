"""The verdicts as one web page that needs no other file."""

import base64
from collections.abc import Mapping
from pathlib import Path

import jinja2
import pandas as pd

from spinshape.studies.claims.verdicts import describe
from spinshape.support.files import PathLike

TEMPLATE = Path(__file__).with_name("claims.html.j2")
MIN_SEEDS = 20


def render_page(
    verdicts: pd.DataFrame,
    cases: pd.DataFrame,
    figures: Mapping[PathLike, str],
    shape_source: str | None,
) -> str:
    """`figures` maps PNG files to their captions."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        verdicts=verdicts.to_dict("records"),
        cases={name: rows.to_dict("records") for name, rows in cases.groupby("claim")},
        figures=[
            (base64.b64encode(Path(path).read_bytes()).decode(), caption)
            for path, caption in figures.items()
        ],
        shape_source=shape_source,
        n_seeds=verdicts["n_seeds"].min(),
        min_seeds=MIN_SEEDS,
        describe=describe,
    )

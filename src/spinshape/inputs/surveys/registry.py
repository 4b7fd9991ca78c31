"""The surveys that the readers know, and their column names taken together."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from spinshape.inputs.standard.columns import Headers, Vocabulary, bare_key
from spinshape.inputs.surveys import (
    ades,
    alcdef,
    atlas,
    damit,
    fink,
    gaia,
    leader,
    mpc,
    obs80,
    rubin,
    sorcha,
    wise,
)
from spinshape.inputs.surveys.survey import Survey

# Where two claim a file or offer a column, the earlier one wins.
SURVEYS: list[Survey] = [
    leader.SURVEY,
    damit.SURVEY,
    alcdef.SURVEY,
    ades.SURVEY,
    obs80.SURVEY,
    fink.SURVEY,
    gaia.SURVEY,
    mpc.SURVEY,
    rubin.SURVEY,
    sorcha.SURVEY,
    atlas.SURVEY,
    wise.SURVEY,
]


def recognised(headers: Headers) -> list[Survey]:
    """A joined table may belong to several."""
    return [survey for survey in SURVEYS if survey.recognises and survey.recognises(headers)]


def vocabulary(own: Iterable[Survey]) -> Vocabulary:
    """The names that hold in a table of the surveys `own`."""
    return _vocabulary(tuple(own), tuple(SURVEYS))


@lru_cache(maxsize=64)
def _vocabulary(own: tuple[Survey, ...], every: tuple[Survey, ...]) -> Vocabulary:
    return Vocabulary(
        aliases=_joined([*(s.own_columns for s in own), *(s.columns for s in every)]),
        errors=_joined({bare_key(k): names for k, names in s.errors.items()} for s in every),
        text=" ".join(survey.text for survey in every),
    )


def _joined(parts: Iterable[Mapping[str, str]]) -> dict[str, str]:
    joined: dict[str, str] = {}
    for part in parts:
        for key, names in part.items():
            joined[key] = f"{joined.get(key, '')} {names}"
    return joined

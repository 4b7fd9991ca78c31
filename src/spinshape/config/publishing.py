"""How a result is written out. Each key is also a flag of `spinshape invert`."""

from typing import Annotated, Literal

from pydantic import Field

from spinshape.config.base import Section


class Publishing(Section):
    figure_width: Literal["column", "page"] | Annotated[float, Field(ge=2, le=20)] | None = None
    """Also write each panel as a figure of its own: as wide as a journal's column or page, or this
    many inches."""
    figure_style: str | None = None
    """A Matplotlib style, by name or file, for those figures. Alone, it implies a column."""
    group_figures: Literal["all"] | Annotated[int, Field(ge=0)] = 6
    """How many groups, from the largest down, get a figure of their own; or `all`."""

"""How a large survey is divided. Each key is also a flag of `spinshape invert`."""

from typing import Annotated

from pydantic import Field

from spinshape.config.base import Section

MOST_SHARDS = 512
ROWS_PER_SHARD = 500_000


class Sharding(Section):
    shards: Annotated[int, Field(ge=1, le=MOST_SHARDS)] | None = None
    """Into how many parts the objects are divided; it changes no result. By default a survey of
    more points than `subsample` gets parts of about 500,000."""
    subsample: Annotated[int, Field(ge=1000)] = 1_000_000
    """The corrections that all objects share are fitted to about this many points."""
    keep_corrections: bool = False
    """Keep those of the last run, so that new data change only the objects that they touch."""

    def suits(self, rows: int) -> bool:
        return self.is_asked_for or rows > self.subsample

    @property
    def is_asked_for(self) -> bool:
        return self.shards is not None or self.keep_corrections

    def count(self, rows: int) -> int:
        """A power of two, so that it seldom changes as a survey grows."""
        needed = max(-(-rows // ROWS_PER_SHARD), 1)
        return self.shards or min(1 << (needed - 1).bit_length(), MOST_SHARDS)

"""Tell a compressed file by its first bytes."""

import bz2
import gzip
import lzma
import re
from collections.abc import Callable
from typing import Any

Opener = Callable[[Any], Any]

COMPRESSIONS: dict[bytes, Opener] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def opener_for(head: bytes) -> Opener | None:
    return next((opener for magic, opener in COMPRESSIONS.items() if re.match(magic, head)), None)

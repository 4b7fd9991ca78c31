"""Small results that take a second to compute, kept in the cache between runs."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from spinshape.support.files import cache_folder, write_text


def remembered(identity: str, compute: Callable[[], Any]) -> Any:
    """`identity` must change with all that the result depends on."""
    path = cache_folder() / "values" / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.json"
    with suppress(OSError, ValueError, KeyError, TypeError):  # absent, or cut
        return json.loads(path.read_text(encoding="utf-8"))["value"]
    value = compute()
    with suppress(OSError):  # the kernels warn of a cache that cannot be written
        write_text(path, json.dumps({"value": value}))
    return value

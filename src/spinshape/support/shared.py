"""What is fitted to many objects at once, kept so that it can be applied to others one by one."""

import json
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any

from spinshape.errors import InputError

REQUIRED: Any = object()


def lacking(what: str) -> InputError:
    return InputError(
        f"the shared corrections have nothing for {what}, which their subsample lacked; run again "
        "without --keep-corrections, or with a larger --subsample"
    )


@dataclass(frozen=True)
class Shared:
    """`shared(name, fit)` calls `fit` once, and gives its value as JSON would hold it. If the
    values are `fixed`, nothing is fitted. They then came from the objects in `subsample`."""

    values: dict[str, Any] = field(default_factory=dict)
    fixed: bool = False
    subsample: Collection[str] = ()
    prefix: str = ""

    def __call__(self, name: str, fit: Callable[[], Any], otherwise: Any = REQUIRED) -> Any:
        key = self.prefix + name
        if not self.fixed and key not in self.values:
            self.values[key] = json.loads(json.dumps(fit(), default=lambda array: array.tolist()))
        if (value := self.values.get(key, otherwise)) is REQUIRED:
            raise lacking(key)
        return value

    def under(self, name: str) -> "Shared":
        return replace(self, prefix=f"{self.prefix}{name}: ")

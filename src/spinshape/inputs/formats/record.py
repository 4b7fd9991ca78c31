"""What the readers removed and what they assumed, summed over all files."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

EXAMPLES = 3


class Record:
    def __init__(self) -> None:
        self._removed: Counter[tuple[str, str]] = Counter()
        self._noted: defaultdict[str, list[str]] = defaultdict(list)
        self._earlier_notes: list[str] = []
        self.passed_over: list[str] = []

    def remove(self, cut: str, points: int, reason: str) -> None:
        if points:
            self._removed[cut, reason] += int(points)

    def note(self, label: str, sentence: str) -> None:
        """Files with the same sentence share one note."""
        self._noted[sentence].append(label)

    def pass_over(self, label: str, cause: str) -> None:
        self.passed_over.append(cause)
        self.note(label, "Passed over, as no photometry was found inside")

    def carry_over(self, attrs: Mapping[Any, Any]) -> None:
        """A table that was read before still tells what was removed and assumed then."""
        for cut in attrs.get("audit", []):
            self.remove(cut["cut"], cut["points_removed"], cut["reason"])
        self._earlier_notes += attrs.get("notes", [])

    def as_attrs(self) -> dict[str, Any]:
        audit = [
            {"cut": cut, "points_removed": points, "reason": reason}
            for (cut, reason), points in self._removed.items()
        ]
        if self.passed_over:
            reason = f"{len(self.passed_over):,} file(s) in a folder or archive hold no photometry"
            audit.append({"cut": "other files", "points_removed": 0, "reason": reason})
        notes = [f"{sentence} ({_which(labels)})." for sentence, labels in self._noted.items()]
        return {"audit": audit, "notes": list(dict.fromkeys(self._earlier_notes + notes))}


def _which(labels: list[str]) -> str:
    names = ", ".join(label.rsplit("/", 1)[-1] for label in labels[:EXAMPLES])
    return names if len(labels) <= EXAMPLES else f"{len(labels):,} files: {names}, ..."

"""What the reduced points say of each object, before any model of its shape."""

import numpy as np
import pandas as pd

from spinshape.reduction.audit import Sieve
from spinshape.support.runs import run_starts
from spinshape.tables import Schema

OBSERVED = Schema(
    "observed",
    {"object": "text", "n_points": "int", "n_oppositions": "int"}
    | {"abs_mag": "float", "mean_mag": "float"},
    optional={"period_h": "float"},
)
OPPOSITION_GAP_DAYS = 180.0


def number_oppositions(owner: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Label points by object and opposition. `dates` are those of their nearest oppositions."""
    order = np.lexsort((dates, owner))
    opens = (np.diff(owner[order]) != 0) | (np.diff(dates[order]) > OPPOSITION_GAP_DAYS)
    labels = np.empty(len(order), dtype=np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(opens)])
    return labels


def describe_objects(points: Sieve, names: list[str]) -> pd.DataFrame:
    """Magnitudes are means in the commonest band, or in its own if an object lacks that."""
    starts, counts = run_starts(points["owner"])
    rank = np.argsort(np.argsort(np.bincount(points["band"]), kind="stable"))[points["band"]]
    used = rank == np.repeat(np.maximum.reduceat(rank, starts), counts)
    firsts = np.unique(points["opposition"], return_index=True)[1]
    return pd.DataFrame(
        {
            "object": pd.Series(np.array(names, dtype=object)[points["owner"][starts]], dtype=str),
            "n_points": counts,
            "n_oppositions": np.bincount(points["owner"][firsts])[points["owner"][starts]],
            **{
                name: np.add.reduceat(used * points[name].astype(float), starts)
                / np.add.reduceat(used, starts, dtype=int)
                for name in ("abs_mag", "mean_mag")
            },
        }
    )

"""Run a trial for some seeds."""

from collections.abc import Callable, Iterable, Iterator

import pandas as pd

from spinshape.shapes.library import ShapeLibrary
from spinshape.studies.claims import simulated, theorems
from spinshape.studies.claims.bench import Bench, Row
from spinshape.support.seeds import derive_seed

TRIALS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    trial.__name__: trial
    for trial in (
        simulated.cdf_fits,
        simulated.p_only,
        simulated.plane,
        simulated.two_peaks,
        simulated.spin_from_q,
        simulated.error_budget,
        simulated.complex_amplitudes,
        simulated.sample_size,
        theorems.theorems,
    )
}


def run_trial(
    name: str, library: ShapeLibrary, variants: pd.DataFrame, study_seed: int, seeds: Iterable[int]
) -> pd.DataFrame:
    return pd.DataFrame(
        {"seed": seed, **row}
        for seed in seeds
        for row in TRIALS[name](
            Bench(library, variants, derive_seed(study_seed, "claims", name, seed))
        )
    )

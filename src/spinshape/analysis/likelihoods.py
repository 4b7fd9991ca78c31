"""The second stage: each object's likelihood, which groups, spins and resampling leave alone."""

import hashlib
import json
import logging
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from spinshape.analysis.sample import Sample
from spinshape.analysis.stage import Stage
from spinshape.calibrated.fitting.checks import scan_error_scale
from spinshape.calibrated.objects.calibration import P_NODES, Calibration, calibrate
from spinshape.calibrated.objects.likelihood import BETA_NODES, object_likelihoods
from spinshape.calibrated.objects.noise import least_scatter
from spinshape.config.analysis import Method
from spinshape.errors import InputError
from spinshape.shapes.library import ShapeLibrary
from spinshape.simulation.scattering import Scattering
from spinshape.support.files import PathLike
from spinshape.support.fingerprints import code_digest
from spinshape.support.messages import Messages
from spinshape.tables import read_provenance

logger = logging.getLogger(__name__)

LIKELIHOOD_TABLES = ("likelihoods", "error_scale")
DECISIVE_LOG_LIKELIHOOD = 5.0
NOTABLE_SHIFT = 0.01
MAX_QUIET_SHARE = 0.05
MIN_LAG_SPREAD_HOURS = 1.0


class Likelihoods(Stage):
    NAME = FIRST = "likelihoods"

    @cached_property
    def values(self) -> np.ndarray:
        """(object, p, β), each object's scaled to a maximum of 1."""
        cells = pa.array(self.tables["likelihoods"]["likelihood"]).flatten().to_numpy()
        return cells.reshape(-1, len(P_NODES), len(BETA_NODES))

    @cached_property
    def objects(self) -> pd.Index:
        return pd.Index(self.tables["likelihoods"]["object"])


def calibration_for(
    sample: Sample, settings: Method, library: ShapeLibrary | None, threads: int = 1
) -> Calibration:
    law = Scattering(
        settings.scattering, settings.lambert, settings.wavelength_um, settings.temperature_k
    )
    return calibrate(library, law, max(40, sample.observables["phase_deg"].max()), threads)


def likelihood_key(sample: Sample, settings: Method, library: ShapeLibrary | None) -> str:
    """A digest of all that the likelihoods depend on."""
    rows = pd.util.hash_pandas_object(sample.observables, index=False).to_numpy()
    rest = [settings.for_likelihoods(), library and library.digest, code_digest(__file__)]
    return hashlib.sha256(rows.tobytes() + json.dumps(rest).encode()).hexdigest()[:24]


def stored_likelihoods(folder: PathLike, key: str) -> Likelihoods | None:
    """Those of the result in `folder`, if they are the ones that would be computed."""
    path = Path(folder, "likelihoods.parquet")
    try:
        if not path.is_file() or read_provenance(path).parameters.get("likelihood_key") != key:
            return None
        stored = Likelihoods.within(Likelihoods.read(folder), LIKELIHOOD_TABLES)
    except (InputError, KeyError, OSError, pa.ArrowException) as error:
        logger.warning("The likelihoods in %s cannot be reused (%s)", folder, error)
        return None
    logger.info("Reusing the likelihoods in %s", folder)
    return stored


def compute_likelihoods(
    sample: Sample,
    settings: Method,
    library: ShapeLibrary | None,
    threads: int = 1,
    progress: bool = False,
) -> Likelihoods:
    calibration, rows = calibration_for(sample, settings, library, threads), sample.observables
    values, scales = object_likelihoods(rows, calibration, settings.error_scale, threads, progress)
    lists = pa.FixedSizeListArray.from_arrays(values.ravel(), values[0].size)
    table = pd.DataFrame(
        {
            "object": rows["object"].unique(),
            "log_scale": scales,
            "likelihood": pd.arrays.ArrowExtensionArray(lists),
        }
    )
    messages = Messages()
    _check_cadence(rows, messages)
    scan = _check_errors(rows, calibration, settings.error_scale, threads, messages)
    provenance = replace(sample.provenance, shape_source=calibration.library.source).extended(
        **settings.for_likelihoods(),
        likelihood_key=likelihood_key(sample, settings, library),
        likelihood_grid={"p": P_NODES.tolist(), "beta_deg": np.degrees(BETA_NODES).tolist()},
    )
    tables = {"likelihoods": table, "error_scale": scan, "messages": messages.table()}
    return Likelihoods(tables, provenance)


def _check_cadence(rows: pd.DataFrame, messages: Messages) -> None:
    if undirected := int(rows["view_x"].isna().sum()):
        messages.note(
            f"{undirected:,} apparitions have no direction, so they say less of the pole and "
            "can raise mean p by about 0.01. Give RA and Dec, or vectors, if you have them."
        )
    if rows["n_effective"].sum() < 0.8 * rows["n_points"].sum():
        messages.note(
            "Many points come in short bursts, or are much poorer than their neighbours. A "
            "burst counts as one point, its middle; see `n_effective` in the observables."
        )
    lags = rows["span_hours"][rows["n_effective"] < 2.5]
    repeated = len(lags) > max(len(rows) / 2, 1.5 * rows["object"].nunique())
    if repeated and lags.quantile(0.75) - lags.quantile(0.25) < MIN_LAG_SPREAD_HOURS:
        messages.warn(
            f"Most apparitions are pairs about {lags.median():.1f} h apart. An object then "
            "shows the same step in rotation each time, which can bias p high and β low."
        )


def _check_errors(
    rows: pd.DataFrame, calibration: Calibration, scale: float, threads: int, messages: Messages
) -> pd.DataFrame:
    """The scan over the error scale, with a warning if it favours another scale."""
    if unknown := int((~rows["errors_known"]).sum()):
        messages.warn(
            f"{unknown:,} apparitions lack errors and are taken as free of noise, which "
            "lowers p. --assume-error gives them one."
        )
    least = least_scatter(scale * rows["noise"].to_numpy(), rows["n_effective"].to_numpy())
    if (quiet := np.mean(rows["scatter"] < least)) > MAX_QUIET_SHARE:
        messages.warn(
            f"{quiet:.0%} of the apparitions vary less than their errors alone would make "
            "them, so the errors are overstated (--error-scale)."
        )
    scan = scan_error_scale(rows, calibration, scale, None, threads)
    best, used = scan.loc[scan["log_likelihood"].idxmax()], scan[scan["error_scale"] == scale]
    shift = best["mean_p"] - used["mean_p"].item()
    if used["log_likelihood"].item() < -DECISIVE_LOG_LIKELIHOOD:
        say = messages.warn if abs(shift) >= NOTABLE_SHIFT else messages.note
        say(
            f"The scatter is best explained with the quoted errors times "
            f"{best['error_scale']:g}, not {scale:g}; that would move mean p by {shift:+.3f} "
            "(--error-scale). Fainter objects of other shapes would look the same."
        )
    return scan

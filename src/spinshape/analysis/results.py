"""The tables of an analysis."""

import pandas as pd

from spinshape.calibrated.fitting.doubts import DOUBTS
from spinshape.calibrated.fitting.planning import INJECTION, POWER
from spinshape.population.distribution import CDF_FIT, DISTRIBUTION
from spinshape.population.estimate import Estimate
from spinshape.reduction.audit import AUDIT
from spinshape.reduction.cleaning import BLUNDERS
from spinshape.reduction.objects import OBSERVED
from spinshape.reduction.points import POINTS
from spinshape.reduction.scatter import APPARITIONS
from spinshape.shapes.library import SHAPES
from spinshape.tables import Schema

Tables = dict[str, pd.DataFrame]

SUMMARY = Schema(
    "summary",
    {"group": "text", "method": "text", "n_objects": "int", "n_apparitions": "int"}
    | dict.fromkeys(["mean_p", "mean_p_low", "mean_p_high", "peak_p", "peak_beta_deg"], "float")
    | dict.fromkeys(["mean_beta_deg", "mean_beta_low_deg", "mean_beta_high_deg"], "float")
    | {"beta_constrained": "bool", "observable": "text"}
    | dict.fromkeys(["median_noise", "median_points", "median_phase_deg"], "float"),
    optional={"n_complex": "int"}
    | dict.fromkeys(["relative_error", "delta_p", "delta_beta"], "float")
    | dict.fromkeys(["mean_c_over_b", "mean_c_over_b_low", "mean_c_over_b_high"], "float")
    | {"c_over_b_constrained": "bool"}
    # Standard deviations of mean p.
    | dict.fromkeys(
        ["library_error", "law_error", "periods_error", "noise_error", "misfit_error"], "float"
    )
    | dict.fromkeys(
        ["fit_distance", "fit_p_value", "brightness_slope", "brightness_p_value"], "float"
    ),
)
MARGINALS = Schema(
    "marginals",
    {"group": "text", "axis": "text"}  # "p" or "beta_deg", which is also the unit of `value`
    | dict.fromkeys(["value", "weight", "weight_low", "weight_high"], "float"),
)
COMPARISON = Schema(
    "comparison",
    {"group_a": "text", "group_b": "text"}  # differences are a minus b
    | dict.fromkeys(["delta_mean_p", "delta_low", "delta_high"], "float")
    | {"p_value": "float", "p_value_adjusted": "float", "warning": "text"},
    optional=dict.fromkeys(
        [
            f"{name}_shared_spins"
            for name in ("delta_mean_p", "delta_low", "delta_high", "p_value", "p_value_adjusted")
        ],
        "float",
    ),
)
SET_ASIDE = Schema("set_aside", {"group": "text", "n_objects": "int", "reason": "text"})
GROUPS = Schema("groups", {"object": "text", "group": "text"})
MEMBERS = Schema("members", {"object": "text"})
ATTRIBUTES = Schema("attributes", {"object": "text", "column": "text", "value": "text"})
MESSAGES = Schema("messages", {"level": "text", "group": "text", "text": "text"}, {"stage": "text"})
LIKELIHOODS = Schema(
    "likelihoods", {"object": "text", "log_scale": "float", "likelihood": "floats32"}
)
OBJECTS = Schema(
    "objects",
    {"group": "text", **OBSERVED.columns}
    | dict.fromkeys(["p", "p_low", "p_high", "chance_p_below"], "float")
    | dict.fromkeys(["beta_deg", "beta_low_deg", "beta_high_deg", "c_over_b"], "float"),
)
ERROR_SCALE = Schema(
    "error_scale",
    {"error_scale": "float", "log_likelihood": "float", "mean_p": "float"},
    optional={"mean_p_shift": "float", "survey": "text"},
)
ERROR_MODEL = Schema(
    "error_model",
    {
        "survey": "text",
        "law": "text",
        "n_points": "int",
        "nightly_by_band": "bool",
        "random_phases": "bool",
    }
    | {
        f"{name}{side}": "float"
        for name in ("error_scale", "floor_mag", "nightly_mag")
        for side in ("", "_low", "_high")
    }
    | dict.fromkeys(
        ["blunder_share", "blunder_share_err", "mean_floor_mag", "period_scale"], "float"
    ),
)
C_OVER_B = Schema("c_over_b", {"group": "text", "c_over_b": "float", "weight": "float"})

PER_METHOD = (SUMMARY, DISTRIBUTION, MARGINALS, CDF_FIT)
# File stem -> schema. A calibrated analysis keeps the paper's method beside its own.
SCHEMAS = {
    **{schema.name: schema for schema in PER_METHOD},
    **{f"paper_{schema.name}": schema for schema in PER_METHOD},
    **{schema.name: schema for schema in (COMPARISON, SET_ASIDE, MESSAGES, ERROR_SCALE)},
    **{schema.name: schema for schema in (POINTS, APPARITIONS, OBSERVED, ATTRIBUTES, AUDIT)},
    **{schema.name: schema for schema in (GROUPS, MEMBERS, SHAPES, LIKELIHOODS, OBJECTS)},
    **{schema.name: schema for schema in (INJECTION, POWER)},
    **{schema.name: schema for schema in (BLUNDERS, ERROR_MODEL, DOUBTS, C_OVER_B)},
    "paper_points": POINTS,
}


def by_significance(comparison: pd.DataFrame) -> pd.DataFrame:
    smallest = comparison.filter(["p_value", "p_value_shared_spins"]).min(axis=1)
    return comparison.loc[smallest.sort_values(kind="stable").index]


def estimate_tables(estimates: dict[str, Estimate], prefix: str = "") -> Tables:
    tables: dict[str, list[pd.DataFrame]] = {}
    for group, estimate in estimates.items():
        summary = pd.DataFrame([estimate.summary()])
        parts = (summary, estimate.distribution.table(), estimate.marginals(), estimate.cdf_fit)
        for schema, part in zip(PER_METHOD, parts, strict=True):
            tables.setdefault(prefix + schema.name, []).append(
                part.assign(group=group)[["group", *part]]
            )
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}

"""Choose among the kinds of rotation and of nightly error that a survey could have."""

from dataclasses import dataclass

import numpy as np

from spinshape.calibrated.fitting.error_model import ErrorFit, fit_errors
from spinshape.calibrated.fitting.seasons import Seasons, gather_seasons
from spinshape.calibrated.objects.evidence import Evidence
from spinshape.config.analysis import Method

DECISIVE_LOG_LIKELIHOOD = 2.0
NOTABLE_FLOOR_MAG = 0.025
KEPT_OF_FLOOR = 0.7


@dataclass(frozen=True)
class SurveyModel:
    evidence: Evidence  # with the rotation that was tried
    seasons: Seasons | None
    fit: ErrorFit
    by_band: bool = False

    @property
    def rotating(self) -> Evidence:
        """With the fitted scale of the periods."""
        return self.evidence.rotating(
            scale=self.evidence.optics.rotation.scale * self.fit.period_scale
        )


def fit_survey(
    evidence: Evidence, survey: int, settings: Method, with_rotation: bool
) -> SurveyModel:
    """The errors, and `with_rotation` also what the settings leave open of the periods."""
    fixed = [settings.error_scale, settings.error_floor, settings.nightly_error]
    own = evidence.points["survey"] == survey
    quoted = bool(np.mean(evidence.points["quoted"][own] > 0) > 0.5)

    def attempt(tried: Evidence, by_band: bool = False) -> SurveyModel:
        free = with_rotation and settings.period_scale is None and not tried.optics.rotation.random
        seasons = gather_seasons(
            tried.with_nights_by_band(survey) if by_band else tried, survey, free
        )
        return SurveyModel(tried, seasons, fit_errors(seasons, fixed, quoted), by_band)

    best = attempt(evidence)
    # What looks like a floor may be nightly zero points that each band has for itself. Then it is
    # gone from a night's pairs in one band.
    if (
        np.ptp(evidence.points["band"][own])
        and fixed[1] is None
        and best.fit.errors.floor > NOTABLE_FLOOR_MAG
    ):
        apart = attempt(evidence, by_band=True)
        if (
            apart.fit.errors.floor
            < KEPT_OF_FLOOR * best.fit.errors.floor
            < apart.fit.errors.nightly
        ):
            best = apart
    if with_rotation and settings.rotation == "auto" and best.seasons is not None:
        drawn = attempt(evidence.rotating(random=True), best.by_band)
        best = drawn if drawn.fit.score > best.fit.score + DECISIVE_LOG_LIKELIHOOD else best
    return best

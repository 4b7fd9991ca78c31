"""A quick fit of some of the objects, to see whether a model of the errors can explain them."""

from spinshape.calibrated.fitting.checks import check_fit, worst_check
from spinshape.calibrated.fitting.estimate import PopulationFit
from spinshape.calibrated.fitting.injection import Model
from spinshape.calibrated.fitting.mixture import Mixture
from spinshape.calibrated.objects.evidence import Evidence
from spinshape.calibrated.objects.likelihood import object_likelihoods
from spinshape.calibrated.objects.traits import Traits
from spinshape.support.seeds import stream

TRIED_OBJECTS = 700


def passes_fit_check(evidence: Evidence) -> bool:
    some = evidence.evenly(TRIED_OBJECTS)
    traits = Traits.of(some)
    fit = PopulationFit.of(
        Mixture.of(object_likelihoods(some)[0], traits.selection_chances()), traits
    )
    model = Model(fit.distribution, fit.c_over_b_shares)
    return not worst_check(check_fit(some, model, stream(0, "trial of the errors"))).failed

"""One experiment from shapes to errors, in memory. The workflow's rules take the same steps."""

from dataclasses import dataclass

import pandas as pd

from spinshape.config.experiment import Experiment
from spinshape.inputs.weights import read_population_weights
from spinshape.paper.binned import Fit
from spinshape.paper.cdf import Cdf, amplitude_cdf
from spinshape.paper.configured import (
    make_problem,
    scan_lcurves,
    solve,
    wants_corner,
)
from spinshape.paper.outcome import fit_errors
from spinshape.reduction.amplitudes import measure_apparitions
from spinshape.reduction.ratios import measure_ratios
from spinshape.shapes.library import ShapeLibrary
from spinshape.simulation.geometry import draw_geometry
from spinshape.simulation.photometry import simulate_photometry
from spinshape.simulation.population import draw_population
from spinshape.simulation.scattering import Scattering
from spinshape.support.seeds import stream


@dataclass(frozen=True)
class Outcome:
    population: pd.DataFrame
    photometry: pd.DataFrame
    cdf: Cdf
    fit: Fit

    def errors(self) -> dict[str, float]:
        return fit_errors(self.cdf, self.fit, self.population)


def simulate(
    settings: Experiment, library: ShapeLibrary, variants: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A population and its photometry. `seed` is the experiment's own."""
    weights = read_population_weights(settings.population.table)
    population = draw_population(settings.population, variants, stream(seed, "population"), weights)
    geometry = draw_geometry(settings.geometry, population["object"], stream(seed, "geometry"))
    law = Scattering(settings.photometry.scattering, settings.photometry.lambert)
    noise, rng = settings.photometry.noise, stream(seed, "noise")
    return population, simulate_photometry(library, population, geometry, law, noise, rng)


def run_experiment(
    settings: Experiment, library: ShapeLibrary, variants: pd.DataFrame, seed: int
) -> Outcome:
    population, photometry = simulate(settings, library, variants, seed)
    if settings.observable.kind == "q":
        ratios = measure_ratios(photometry)
        cdf = Cdf.of("q", ratios["q"], ratios["weight"])
    else:
        cdf = amplitude_cdf(measure_apparitions(photometry), settings.observable)
    problem = make_problem(cdf, settings.inversion)
    lcurves = scan_lcurves(problem, settings.lcurve) if wants_corner(settings.inversion) else None
    return Outcome(population, photometry, cdf, solve(problem, settings.inversion, lcurves))

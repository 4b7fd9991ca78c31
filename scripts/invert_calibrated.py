import pandas as pd
from _job import job

from spinshape.config.experiment import Geometry, Photometry
from spinshape.photometry_table import PHOTOMETRY
from spinshape.population.distribution import CDF_FIT, DISTRIBUTION
from spinshape.simulation.population import POPULATION
from spinshape.studies.experiments.calibrated import estimate_errors, estimate_simulated
from spinshape.studies.experiments.stored import ERRORS
from spinshape.tables import read_provenance, read_table, write_table

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    provenance = read_provenance(inputs.photometry).extended(method="calibrated")
    simulated = provenance.parameters
    estimate = estimate_simulated(
        read_table(inputs.photometry, PHOTOMETRY),
        Geometry(**simulated["geometry"]),
        Photometry(**simulated["photometry"]),
        simulated["sample_seed"],
        snakemake.threads,
    )
    errors = estimate_errors(estimate, read_table(inputs.population, POPULATION))
    row = pd.DataFrame([{"experiment": snakemake.wildcards.experiment, **errors}])
    write_table(estimate.distribution.table(), outputs.distribution, DISTRIBUTION, provenance)
    write_table(estimate.cdf_fit, outputs.cdf_fit, CDF_FIT, provenance)
    write_table(row, outputs.errors, ERRORS, provenance)

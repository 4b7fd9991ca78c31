from _job import job

from spinshape.config.experiment import Population
from spinshape.inputs.weights import read_population_weights
from spinshape.shapes.variants import VARIANTS
from spinshape.simulation.population import POPULATION, draw_population
from spinshape.support.seeds import derive_seed, stream
from spinshape.tables import read_provenance, read_table, write_table

with job(snakemake):
    params = snakemake.params
    sample_seed = derive_seed(params.seed, "experiment", params.sample)
    variants = read_table(snakemake.input.variants, VARIANTS)
    rng = stream(sample_seed, "population")
    settings = Population(**params.population)
    weights = None if settings.table is None else read_population_weights(settings.table)
    population = draw_population(settings, variants, rng, weights)
    provenance = read_provenance(snakemake.input.variants).extended(
        population=params.population, sample=params.sample, sample_seed=sample_seed
    )
    write_table(population, snakemake.output[0], POPULATION, provenance)

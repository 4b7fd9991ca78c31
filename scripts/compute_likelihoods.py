from pathlib import Path

from _job import job

from spinshape.analysis.likelihoods import compute_likelihoods
from spinshape.analysis.sample import Sample
from spinshape.config.analysis import Method
from spinshape.shapes.library import ShapeLibrary

with job(snakemake):
    inputs = snakemake.input
    compute_likelihoods(
        Sample.read(Path(inputs.sample[0]).parent),
        Method(**snakemake.params.method),
        ShapeLibrary.read(inputs.shapes[0]) if inputs.shapes else None,
        snakemake.threads,
    ).write(Path(snakemake.output[0]).parent)

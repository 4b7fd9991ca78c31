from pathlib import Path

from _job import job

from spinshape.output.figures.experiments import plot_overview
from spinshape.output.figures.style import save
from spinshape.studies.experiments.stored import StoredExperiment

with job(snakemake):
    save(plot_overview(StoredExperiment.read(Path(snakemake.input[0]).parent)), snakemake.output)

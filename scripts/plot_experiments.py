from pathlib import Path

from _job import job

from spinshape.output.figures.experiments import PLOTS
from spinshape.output.figures.style import save
from spinshape.studies.experiments.stored import StoredExperiment

with job(snakemake):
    folders = dict.fromkeys(Path(table).parent for table in snakemake.input)
    runs = [StoredExperiment.read(folder) for folder in folders]
    save(PLOTS[snakemake.params.kind](runs), snakemake.output)

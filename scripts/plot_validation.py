from _job import job

from spinshape.output.figures.style import save
from spinshape.output.figures.validation import plot_validation
from spinshape.studies.validation.trials import TRIALS
from spinshape.tables import read_provenance, read_table

with job(snakemake):
    trials = snakemake.input[0]
    source = read_provenance(trials).shape_source
    save(plot_validation(read_table(trials, TRIALS), source), snakemake.output)

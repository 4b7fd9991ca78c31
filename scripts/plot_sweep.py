from _job import job

from spinshape.output.figures.style import save
from spinshape.output.figures.sweeps import plot_sweep
from spinshape.studies.sweeps.results import SWEEP
from spinshape.tables import read_provenance, read_table

with job(snakemake):
    table = read_table(snakemake.input[0], SWEEP)
    settings = [column for column in table if column not in SWEEP.columns]
    source = read_provenance(snakemake.input[0]).shape_source
    save(plot_sweep(table, settings, source), snakemake.output)

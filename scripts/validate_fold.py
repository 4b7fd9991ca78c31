import pandas as pd
from _job import job

from spinshape.studies.validation.trials import TRIALS
from spinshape.tables import read_provenance, read_table, write_table

with job(snakemake):
    trials = pd.concat([read_table(path, TRIALS) for path in snakemake.input], ignore_index=True)
    write_table(trials, snakemake.output[0], TRIALS, read_provenance(snakemake.input[0]))

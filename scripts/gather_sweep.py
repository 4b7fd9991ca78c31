from _job import job

from spinshape.studies.sweeps import store
from spinshape.studies.sweeps.results import BATCH, SWEEP, gather
from spinshape.tables import read_provenance, read_table, write_table

with job(snakemake):
    table = gather(snakemake.wildcards.sweep, (read_table(path, BATCH) for path in snakemake.input))
    provenance = read_provenance(snakemake.input[0])
    store.merge(snakemake.params.store, provenance)
    write_table(table, snakemake.output[0], SWEEP, provenance.extended(base=snakemake.params.base))

from _job import job

from spinshape.photometry_table import PHOTOMETRY
from spinshape.reduction.amplitudes import OBSERVABLES, measure_apparitions
from spinshape.reduction.ratios import RATIOS, measure_ratios
from spinshape.tables import read_provenance, read_table, write_table

with job(snakemake):
    points = read_table(snakemake.input[0], PHOTOMETRY)
    provenance = read_provenance(snakemake.input[0])
    write_table(measure_apparitions(points), snakemake.output.observables, OBSERVABLES, provenance)
    write_table(measure_ratios(points), snakemake.output.ratios, RATIOS, provenance)

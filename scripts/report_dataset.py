from _job import job

from spinshape.analysis.inference import Analysis
from spinshape.output.report.page import write_report

with job(snakemake):
    analysis = Analysis.read(snakemake.input.tables)
    write_report(analysis.tables, analysis.provenance, snakemake.output[0])

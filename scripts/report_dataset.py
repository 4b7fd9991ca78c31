from pathlib import Path

from _job import job

from spinshape.analysis.results import read_results
from spinshape.output.report.page import write_report
from spinshape.reduction.audit import AUDIT
from spinshape.tables import read_provenance, read_table

with job(snakemake):
    folder = Path(snakemake.input.tables)
    audit = read_table(snakemake.input.audit, AUDIT)
    provenance = read_provenance(folder / "summary.parquet")
    write_report(read_results(folder), audit, provenance, snakemake.output[0])

from pathlib import Path

from _job import job

from spinshape.inputs.photometry import read_photometry
from spinshape.photometry_table import write_photometry
from spinshape.tables import Provenance

with job(snakemake):
    params = snakemake.params
    paths = (
        params.paths or Path(snakemake.input.download[0]).read_text(encoding="utf-8").splitlines()
    )
    photometry = read_photometry(paths, columns=params.columns or None)
    provenance = Provenance({"input": paths, "columns": params.columns})
    write_photometry(photometry, snakemake.output[0], provenance)

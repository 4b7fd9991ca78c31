from pathlib import Path

from _job import job

from spinshape.config.reading import Reading
from spinshape.inputs.photometry import read_inputs
from spinshape.photometry_table import write_photometry
from spinshape.support.files import checksums
from spinshape.tables import Provenance

with job(snakemake):
    params = snakemake.params
    paths = (
        params.paths or Path(snakemake.input.download[0]).read_text(encoding="utf-8").splitlines()
    )
    photometry = read_inputs(paths, Reading(**params.reading), name_files=True)
    provenance = Provenance({"input": paths, **params.reading, "checksums": checksums(paths)})
    write_photometry(photometry, snakemake.output[0], provenance)

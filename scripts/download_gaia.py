from pathlib import Path

from _job import job

from spinshape.inputs.archives.gaia import fetch_gaia
from spinshape.photometry_table import write_photometry
from spinshape.tables import Provenance

with job(snakemake):
    params = snakemake.params
    photometry = fetch_gaia(
        params.gaia["objects"],
        Path(params.cache),
        url=params.gaia["url"],
        timeout_s=params.downloads["timeout_s"],
        retries=params.downloads["retries"],
    )
    write_photometry(photometry, snakemake.output[0], Provenance({"gaia": params.gaia["url"]}))

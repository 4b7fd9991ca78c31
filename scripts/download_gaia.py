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
        release=params.gaia["release"],
        url=params.gaia["url"],
        timeout_s=params.downloads["timeout_s"],
        retries=params.downloads["retries"],
    )
    provenance = Provenance({"gaia": params.gaia["url"], "gaia_release": params.gaia["release"]})
    write_photometry(photometry, snakemake.output[0], provenance)

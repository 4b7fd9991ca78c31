from pathlib import Path

from _job import job

from spinshape.inputs.archives.damit import DAMIT_MANIFEST, fetch_models
from spinshape.tables import Provenance, write_table

with job(snakemake):
    params = snakemake.params
    manifest = fetch_models(
        Path(params.cache),
        base_url=params.damit["url"],
        model_ids=params.damit["model_ids"],
        count=params.damit["count"],
        seed=params.seed,
        timeout_s=params.downloads["timeout_s"],
        retries=params.downloads["retries"],
    )
    provenance = Provenance({"damit": params.damit}, params.seed, "DAMIT download")
    write_table(manifest, snakemake.output[0], DAMIT_MANIFEST, provenance)

from pathlib import Path

from _job import job

from spinshape.inputs.archives.horizons import add_horizons_geometry
from spinshape.inputs.members import only_members, read_members
from spinshape.photometry_table import read_stored_photometry, write_photometry
from spinshape.tables import read_provenance

with job(snakemake):
    params, source = snakemake.params, snakemake.input.photometry
    selecting = list(snakemake.input.members) if params.members_select else []
    members = read_members(selecting) if selecting else None
    photometry = add_horizons_geometry(
        only_members(read_stored_photometry(source), members),
        Path(params.cache),
        **params.horizons,
        **params.downloads,
    )
    provenance = read_provenance(source).extended(horizons=params.horizons)
    write_photometry(photometry, snakemake.output[0], provenance)

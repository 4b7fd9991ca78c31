from pathlib import Path

from _job import job

from spinshape.inputs.archives.horizons import add_horizons_geometry
from spinshape.inputs.members import MemberTables, merged_members
from spinshape.photometry_table import read_stored_photometry, write_photometry
from spinshape.support.files import cache_folder
from spinshape.tables import read_provenance

with job(snakemake):
    params, source = snakemake.params, snakemake.input.photometry
    selecting = list(snakemake.input.members) if params.members_select else []
    members = MemberTables.read(selecting) if selecting else None
    photometry = add_horizons_geometry(
        merged_members(read_stored_photometry(source), members),
        Path(params.cache),
        former_cache=cache_folder() / "horizons",  # of `spinshape invert` in 0.1.0
        **params.horizons,
        **params.downloads,
    )
    provenance = read_provenance(source).extended(horizons=params.horizons)
    write_photometry(photometry, snakemake.output[0], provenance)

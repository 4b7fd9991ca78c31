from dataclasses import replace
from pathlib import Path

from _job import job

from spinshape.analysis.sample import prepare_sample
from spinshape.config.analysis import Reduction
from spinshape.inputs.members import read_members
from spinshape.photometry_table import read_stored_photometry
from spinshape.tables import read_provenance

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    members = read_members(inputs.members) if inputs.members else None
    photometry = read_stored_photometry(inputs.photometry)
    sample = prepare_sample(photometry, Reduction(**params.reduction), members, params.group_by)
    provenance = replace(read_provenance(inputs.photometry), seed=params.seed).extended(
        members=inputs.members or None, group_by=params.group_by, **params.reduction
    )
    sample.write(Path(snakemake.output[0]).parent, provenance)

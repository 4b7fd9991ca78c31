from _dataset import sample_and_members
from _job import job

from spinshape.analysis.groups import assign_groups
from spinshape.analysis.results import GROUPS
from spinshape.support.messages import Messages
from spinshape.tables import write_table

with job(snakemake):
    sample, members = sample_and_members(snakemake.input)
    group_by = snakemake.params.group_by
    groups = assign_groups(sample, members, group_by, Messages())
    write_table(groups, snakemake.output[0], GROUPS, sample.provenance.extended(group_by=group_by))

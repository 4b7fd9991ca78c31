from _dataset import sample_and_inquiry
from _job import job

from spinshape.analysis.groups import assign_groups
from spinshape.analysis.results import GROUPS
from spinshape.support.messages import Messages
from spinshape.tables import write_table

with job(snakemake):
    sample, inquiry = sample_and_inquiry(snakemake)
    groups = assign_groups(sample, inquiry, snakemake.params.min_objects, Messages()).groups
    provenance = sample.provenance.extended(**snakemake.params.questions, **inquiry.names)
    write_table(groups, snakemake.output[0], GROUPS, provenance)

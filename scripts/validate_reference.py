from _job import job

from spinshape.config.validation import Reference
from spinshape.shapes.library import ShapeLibrary
from spinshape.studies.validation.reference import REFERENCE, compare_with_reference
from spinshape.tables import read_provenance, write_table

with job(snakemake):
    shapes, params = snakemake.input[0], snakemake.params
    table = compare_with_reference(
        Reference(**params.reference), ShapeLibrary.read(shapes), params.seed
    )
    provenance = read_provenance(shapes).extended(reference=params.reference)
    write_table(table, snakemake.output[0], REFERENCE, provenance)

from dataclasses import replace
from pathlib import Path

from _job import job

from spinshape.analysis.inference import analyse
from spinshape.analysis.results import write_results
from spinshape.analysis.sample import Sample
from spinshape.config.analysis import Method
from spinshape.output.report.terminal import describe_results
from spinshape.shapes.library import ShapeLibrary
from spinshape.tables import read_provenance

with job(snakemake) as log:
    inputs, method = snakemake.input, snakemake.params.method
    provenance = read_provenance(inputs.sample[0]).extended(**method)
    tables, shape_source = analyse(
        Sample.read(Path(inputs.sample[0]).parent),
        Method(**method),
        ShapeLibrary.read(inputs.shapes[0]) if inputs.shapes else None,
        compare=provenance.parameters["group_by"] is not None,
        seed=provenance.seed,
        threads=snakemake.threads,
    )
    write_results(tables, snakemake.output[0], replace(provenance, shape_source=shape_source))
    log.info("%s", summary := describe_results(tables))
    print(summary)

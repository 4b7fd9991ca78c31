from dataclasses import replace
from pathlib import Path

from _dataset import library_of, running_of, sample_and_inquiry
from _job import job

from spinshape.analysis.inference import analyse
from spinshape.analysis.likelihoods import Likelihoods
from spinshape.analysis.second_survey import with_second_survey
from spinshape.config.analysis import Method
from spinshape.output.report.terminal import describe_results

with job(snakemake) as log:
    inputs, params = snakemake.input, snakemake.params
    sample, inquiry = sample_and_inquiry(snakemake)
    method, library, running = Method(**params.method), library_of(inputs), running_of(snakemake)
    analysis = analyse(
        sample,
        Likelihoods.read(Path(inputs.likelihoods[0]).parent) if inputs.likelihoods else None,
        method,
        library,
        with_second_survey(inquiry, list(inputs.compare_with), sample, method, library, running),
        running,
    )
    # The large tables stay in the folders of their own stages.
    tables = {
        n: t
        for n, t in analysis.tables.items()
        if n not in ("points", "paper_points", "likelihoods")
    }
    replace(analysis, tables=tables).write(snakemake.output[0])
    log.info("%s", summary := describe_results(tables, analysis.provenance.parameters))
    print(summary)

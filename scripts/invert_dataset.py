from dataclasses import replace
from pathlib import Path

from _dataset import library_of, sample_and_members
from _job import job

from spinshape.analysis.inference import analyse
from spinshape.analysis.likelihoods import Likelihoods
from spinshape.config.analysis import Method
from spinshape.output.report.terminal import describe_results

with job(snakemake) as log:
    inputs, params = snakemake.input, snakemake.params
    sample, members = sample_and_members(inputs)
    analysis = analyse(
        sample,
        Likelihoods.read(Path(inputs.likelihoods[0]).parent) if inputs.likelihoods else None,
        Method(**params.method),
        library_of(inputs),
        members,
        params.group_by,
        seed=params.seed,
        threads=snakemake.threads,
    )
    # The large tables stay in the folders of their own stages.
    tables = {
        n: t
        for n, t in analysis.tables.items()
        if n not in ("points", "paper_points", "likelihoods")
    }
    replace(analysis, tables=tables).write(snakemake.output[0])
    log.info("%s", summary := describe_results(tables))
    print(summary)

from pathlib import Path

from _dataset import library_of, sample_and_members
from _job import job

from spinshape.analysis.likelihoods import Likelihoods
from spinshape.analysis.plan import forecast, require_calibrated
from spinshape.config.analysis import Method, Planning
from spinshape.output.result import PlanResult

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    require_calibrated(method := Method(**params.method))
    sample, members = sample_and_members(inputs)
    result = PlanResult(
        forecast(
            sample,
            Likelihoods.read(Path(inputs.likelihoods[0]).parent),
            method,
            Planning(**params.plan),
            library_of(inputs),
            members,
            params.group_by,
            seed=params.seed,
            threads=snakemake.threads,
        )
    )
    result.fill(Path(snakemake.output[0]).parent)
    print(result)

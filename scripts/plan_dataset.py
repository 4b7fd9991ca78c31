from pathlib import Path

from _dataset import library_of, running_of, sample_and_inquiry
from _job import job

from spinshape.analysis.likelihoods import Likelihoods
from spinshape.analysis.plan import forecast, require_calibrated
from spinshape.config.analysis import Method, Planning
from spinshape.output.result import PlanResult

with job(snakemake):
    inputs, params = snakemake.input, snakemake.params
    require_calibrated(method := Method(**params.method))
    sample, inquiry = sample_and_inquiry(snakemake)
    result = PlanResult(
        forecast(
            sample,
            Likelihoods.read(Path(inputs.likelihoods[0]).parent),
            method,
            Planning(**params.plan),
            library_of(inputs),
            inquiry,
            running_of(snakemake),
        )
    )
    result.fill(Path(snakemake.output[0]).parent)
    print(result)

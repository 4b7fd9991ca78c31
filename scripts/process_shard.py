from pathlib import Path

from _job import job
from _shards import recipe_of

from spinshape.analysis.streaming.correcting import Corrections
from spinshape.analysis.streaming.processing import Processor
from spinshape.support.files import write_text

with job(snakemake):
    folder = Path(snakemake.output[0]).parents[1]
    processor = Processor(folder, Corrections.required(folder), recipe_of(snakemake))
    computed = processor.process(int(snakemake.wildcards.shard))
    write_text(snakemake.output[0], f"Computed the likelihoods of {computed:,} objects\n")

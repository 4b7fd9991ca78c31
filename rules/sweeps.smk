from spinshape.studies.sweeps.points import Plan

SWEEPS = active(STUDY.sweeps)


@cache
def plan_of(name, batch=None):
    """A sweep's plan, or one batch of it. Only sweeps that are asked for are read and checked."""
    try:
        if batch is None:
            return Plan(name, entry(SWEEPS, name, "sweep"))
        return plan_of(name).batch(int(batch))
    except SpinshapeError as error:
        raise SystemExit(f"spinshape: error: {error}") from None


def batch_of(wildcards):
    return plan_of(wildcards.sweep, wildcards.batch)


def batch_tables(wildcards):
    batches = range(plan_of(wildcards.sweep).n_batches)
    return [f"results/sweeps/{wildcards.sweep}/batches/{batch}.parquet" for batch in batches]


wildcard_constraints:
    sweep=NAME_PATTERN,


rule sweeps:
    input:
        expand("results/sweeps/{sweep}/errors.png", sweep=SWEEPS),
    localrule: True


for sweep_name in SWEEPS:

    rule:
        name:
            f"sweep-{sweep_name}"
        input:
            f"results/sweeps/{sweep_name}/errors.png",
        localrule: True


# The store of finished points is no output: Snakemake would delete it before a rerun.
rule run_sweep_batch:
    input:
        shapes="results/shapes/shapes.parquet",
        variants="results/shapes/variants.parquet",
    output:
        "results/sweeps/{sweep}/batches/{batch}.parquet",
    log:
        "results/logs/run_sweep_batch/{sweep}/{batch}.log",
    wildcard_constraints:
        batch=r"\d+",
    resources:
        mem_mb=lambda wildcards, attempt: attempt * batch_of(wildcards).megabytes,
        runtime=lambda wildcards, attempt: attempt * batch_of(wildcards).minutes,
    params:
        base=lambda wildcards: plan_of(wildcards.sweep).base,
        points=lambda wildcards: batch_of(wildcards).points,
        tables=lambda wildcards: files_digest(*batch_of(wildcards).tables),
        store="results/sweeps/{sweep}/points",
        seed=STUDY.seed,
        code=lambda wildcards: [
            code("run_sweep_batch", each) for each in batch_of(wildcards).unused
        ],
    script:
        "../scripts/run_sweep_batch.py"


rule gather_sweep:
    input:
        batch_tables,
    output:
        "results/sweeps/{sweep}/errors.parquet",
    log:
        "results/logs/gather_sweep/{sweep}.log",
    localrule: True
    resources:
        mem_mb=lambda wildcards: 600 + plan_of(wildcards.sweep).n_points // 500,
        runtime=20,
    params:
        base=lambda wildcards: plan_of(wildcards.sweep).base,
        store="results/sweeps/{sweep}/points",
        code=code("gather_sweep"),
    script:
        "../scripts/gather_sweep.py"


rule plot_sweep:
    input:
        "results/sweeps/{sweep}/errors.parquet",
    output:
        figure_files("results/sweeps/{sweep}/errors", "Sweeps"),
    log:
        "results/logs/plot_sweep/{sweep}.log",
    resources:
        mem_mb=lambda wildcards: 600 + plan_of(wildcards.sweep).n_points // 500,
        runtime=10,
    params:
        caption="The errors of the sweep {sweep} against its settings.",
        code=code("plot_sweep"),
    script:
        "../scripts/plot_sweep.py"

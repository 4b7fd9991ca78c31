import os

from spinshape.config.analysis import Method
from spinshape.config.publishing import Publishing
from spinshape.config.questions import GROUPING_KEYS, Questions
from spinshape.config.reading import Reading

DATASETS = active(STUDY.datasets)
SAMPLE_TABLES = expand(
    "results/datasets/{{dataset}}/sample/{table}.parquet",
    table=["observables", "points", "observed", "attributes", "audit", "messages"]
    + ["blunders", "paper_points"],
)
LIKELIHOOD_TABLES = expand(
    "results/datasets/{{dataset}}/likelihoods/{table}.parquet",
    table=["likelihoods", "traits", "error_model", "error_scale", "doubts", "messages"],
)


def dataset_of(wildcards):
    return entry(DATASETS, wildcards.dataset, "data set")


def setting(name):
    return lambda wildcards: dataset_of(wildcards).model_dump()[name]


def method_files(wildcards):
    return files_digest(dataset_of(wildcards).spins)


def own_files(wildcards):
    return [os.path.expanduser(path) for path in dataset_of(wildcards).paths()]


def downloaded_files(wildcards):
    return rules.download_dataset.output if dataset_of(wildcards).url else []


def folder_contents(wildcards):
    """Snakemake follows files by itself, but not what lies in a folder."""
    return files_digest(*filter(os.path.isdir, own_files(wildcards)))


def part(section, only=None):
    def values(wildcards):
        own = dataset_of(wildcards).part(section)
        return own if only is None else {name: own[name] for name in only}

    return values


def given_files(name):
    def paths(wildcards):
        given = getattr(dataset_of(wildcards), name) or []
        return list(map(os.path.expanduser, [given] if isinstance(given, str) else given))

    return paths


members_file = given_files("members")


def members_as_selection(wildcards):
    """Steps that only select objects follow `selected_objects`, and not the file's date."""
    return [ancient(path) for path in members_file(wildcards)]


def selected_objects(wildcards):
    paths = members_file(wildcards)
    if not paths or not all(map(os.path.exists, paths)):
        return None
    from spinshape.inputs.members import MemberTables  # brings in pandas

    try:
        return MemberTables.read(paths).digest(dataset_of(wildcards).period_column)
    except SpinshapeError as error:
        raise SystemExit(f"spinshape: error: {error}") from None


def members_select(wildcards):
    return dataset_of(wildcards).others is None


def likelihood_tables(wildcards):
    calibrated = dataset_of(wildcards).method == "calibrated"
    return expand(LIKELIHOOD_TABLES, dataset=wildcards.dataset) if calibrated else []


def photometry_before_geometry(wildcards):
    table = "gaia" if dataset_of(wildcards).gaia else "photometry"
    return f"results/datasets/{wildcards.dataset}/{table}.parquet"


def photometry_with_geometry(wildcards):
    dataset = dataset_of(wildcards)
    if dataset.elements or dataset.horizons:
        table = "with_elements" if dataset.elements else "with_horizons"
        return f"results/datasets/{wildcards.dataset}/{table}.parquet"
    return photometry_before_geometry(wildcards)


def calibration_shapes(wildcards):
    """The study's shapes if they are not built in; otherwise those that `invert` uses."""
    own = STUDY.shapes.path is not None or STUDY.shapes.source != "builtin"
    return rules.build_shapes.output if own and dataset_of(wildcards).method != "paper" else []


def table_memory(wildcards, attempt):
    """Enough for ten million rows, and more on a retry."""
    return attempt * 4000


rule datasets:
    input:
        expand("results/datasets/{dataset}/report", dataset=DATASETS),
    localrule: True


rule plans:
    input:
        expand("results/datasets/{dataset}/plan/plan.txt", dataset=DATASETS),
    localrule: True


rule robustness:
    input:
        expand("results/datasets/{dataset}/robustness/robustness.txt", dataset=DATASETS),
    localrule: True


rule download_dataset:
    output:
        "results/datasets/{dataset}/download.txt",
    log:
        "results/logs/download_dataset/{dataset}.log",
    localrule: True
    resources:
        mem_mb=600,
        runtime=240,
        downloads=1,
    params:
        url=setting("url"),
        sha256=setting("sha256"),
        downloads=STUDY.downloads.model_dump(),
        cache="results/downloads/files",
        code=code("download_dataset"),
    script:
        "../scripts/download_dataset.py"


rule download_gaia:
    output:
        "results/datasets/{dataset}/gaia.parquet",
    log:
        "results/logs/download_gaia/{dataset}.log",
    localrule: True
    resources:
        mem_mb=table_memory,
        runtime=1440,
        downloads=1,
    params:
        gaia=setting("gaia"),
        downloads=STUDY.downloads.model_dump(),
        cache="results/downloads/gaia",
        code=code("download_gaia"),
    script:
        "../scripts/download_gaia.py"


rule read_dataset:
    input:
        download=downloaded_files,
        files=own_files,
    output:
        "results/datasets/{dataset}/photometry.parquet",
    log:
        "results/logs/read_dataset/{dataset}.log",
    resources:
        mem_mb=table_memory,
        runtime=30,
    params:
        paths=own_files,
        folders=folder_contents,
        reading=part(Reading),
        code=code("read_dataset"),
    script:
        "../scripts/read_dataset.py"


rule compute_geometry:
    input:
        photometry=photometry_before_geometry,
        elements=setting("elements"),
    output:
        "results/datasets/{dataset}/with_elements.parquet",
    log:
        "results/logs/compute_geometry/{dataset}.log",
    resources:
        mem_mb=table_memory,
        runtime=30,
    params:
        code=code("compute_geometry"),
    script:
        "../scripts/compute_geometry.py"


rule download_horizons:
    input:
        photometry=photometry_before_geometry,
        members=members_as_selection,
    output:
        "results/datasets/{dataset}/with_horizons.parquet",
    log:
        "results/logs/download_horizons/{dataset}.log",
    localrule: True
    resources:
        mem_mb=1000,
        runtime=1440,
        downloads=1,
    params:
        horizons=setting("horizons"),
        objects=selected_objects,
        members_select=members_select,
        downloads=STUDY.downloads.model_dump(),
        cache="results/downloads/horizons",
        code=code("download_horizons"),
    script:
        "../scripts/download_horizons.py"


rule reduce_dataset:
    input:
        photometry=photometry_with_geometry,
        members=members_as_selection,
    output:
        SAMPLE_TABLES,
    log:
        "results/logs/reduce_dataset/{dataset}.log",
    resources:
        mem_mb=table_memory,
        runtime=30,
    params:
        reduction=lambda wildcards: dataset_of(wildcards).reduction(),
        method=setting("method"),
        objects=selected_objects,
        members_select=members_select,
        code=code("reduce_dataset"),
    script:
        "../scripts/reduce_dataset.py"


rule group_dataset:
    input:
        sample=SAMPLE_TABLES,
        members=members_file,
    output:
        "results/datasets/{dataset}/sample/groups.parquet",
    log:
        "results/logs/group_dataset/{dataset}.log",
    resources:
        mem_mb=table_memory,
        runtime=10,
    params:
        questions=part(Questions, [*GROUPING_KEYS, "against"]),
        min_objects=setting("min_objects"),
        code=code("group_dataset"),
    script:
        "../scripts/group_dataset.py"


rule compute_likelihoods:
    input:
        sample=SAMPLE_TABLES,
        shapes=calibration_shapes,
    output:
        LIKELIHOOD_TABLES,
    log:
        "results/logs/compute_likelihoods/{dataset}.log",
    threads: 2
    resources:
        mem_mb=table_memory,
        runtime=120,
    params:
        method=lambda wildcards: dataset_of(wildcards).for_likelihoods(),
        code=code("compute_likelihoods"),
    script:
        "../scripts/compute_likelihoods.py"

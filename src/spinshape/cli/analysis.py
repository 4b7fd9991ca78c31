"""`spinshape invert` and `spinshape plan`."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from spinshape.analysis.inference import analyse
from spinshape.analysis.plan import write_plan
from spinshape.analysis.results import write_results
from spinshape.analysis.sample import Sample, prepare_sample
from spinshape.calibrated.fitting.estimate import assumed_spins
from spinshape.cli.options import section_from
from spinshape.cli.output import staged
from spinshape.config.analysis import Method, Planning, Reduction
from spinshape.errors import InputError
from spinshape.inputs.archives.horizons import add_horizons_geometry
from spinshape.inputs.ephemeris.elements import read_elements
from spinshape.inputs.ephemeris.geometry import add_local_geometry
from spinshape.inputs.members import read_members
from spinshape.inputs.photometry import read_photometry
from spinshape.output.report.page import write_report
from spinshape.output.report.terminal import describe_results
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.sources import load_library
from spinshape.support.files import cache_folder
from spinshape.tables import Provenance

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    sample: Sample
    method: Method
    library: ShapeLibrary | None
    provenance: Provenance


@contextmanager
def _naming(options: argparse.Namespace) -> Iterator[None]:
    """Errors about the data as a whole do not know which files it came from."""
    try:
        yield
    except InputError as error:
        names = ", ".join(map(str, options.inputs[:3])) + ", ..." * (len(options.inputs) > 3)
        raise InputError(f"{names}: {error}") from error


def _load(options: argparse.Namespace) -> Request:
    reduction, method = section_from(options, Reduction), section_from(options, Method)
    min_points = reduction.min_points or method.default_min_points()
    reduction = reduction.model_copy(update={"min_points": min_points})
    assumed_spins(method.spins)  # a bad table should fail before the long work
    library = None
    if options.shapes and method.method == "paper":
        logger.warning("The paper's method uses no shapes, so --shapes has no effect.")
    elif options.shapes:
        library = load_library(options.shapes, seed=options.seed)
    members = read_members(options.members) if options.members else None
    columns = dict(options.column)
    photometry = read_photometry(
        options.inputs, columns=columns or None, progress=not options.quiet
    )
    logger.info("Read %s measurements", f"{len(photometry):,}")
    if options.elements:
        photometry = add_local_geometry(photometry, read_elements(options.elements))
    if options.horizons:
        cache = cache_folder() / "horizons"
        photometry = add_horizons_geometry(photometry, cache, observer=options.horizons)
    with _naming(options):
        sample = prepare_sample(photometry, reduction, members, options.group_by)
    logger.info("Reduced them to %s apparitions", f"{len(sample.observables):,}")
    parameters = {
        name: getattr(options, name) for name in ("members", "group_by", "elements", "horizons")
    }
    parameters |= {"input": list(map(str, options.inputs)), "columns": columns}
    parameters |= reduction.model_dump() | method.model_dump()
    return Request(sample, method, library, Provenance(parameters, options.seed))


def invert(options: argparse.Namespace) -> None:
    with staged(options.out, "invert") as folder, threadpool_limits(1):
        request = _load(options)
        with _naming(options):
            tables, shape_source = analyse(
                request.sample,
                request.method,
                request.library,
                compare=options.group_by is not None,
                seed=options.seed,
                threads=options.threads,
                progress=not options.quiet,
            )
        provenance = replace(request.provenance, shape_source=shape_source)
        request.sample.write(folder, provenance, ["observables", "audit", "groups"])
        write_results(tables, folder, provenance)
        write_report(tables, request.sample.audit, provenance, folder, not options.quiet)
    print(describe_results(tables))
    print(f"Report: {options.out / 'report.html'}")


def plan(options: argparse.Namespace) -> None:
    settings = section_from(options, Planning)
    with staged(options.out, "plan") as folder, threadpool_limits(1):
        request = _load(options)
        inputs = request.sample, request.method, settings, request.library, request.provenance
        with _naming(options):
            answer = write_plan(*inputs, folder, options.threads, not options.quiet)
    print(answer)

from _job import job

from spinshape.config.experiment import Inversion, LCurve
from spinshape.paper.cdf import Cdf
from spinshape.paper.configured import make_problem, scan_lcurves
from spinshape.paper.lcurve import LCURVE
from spinshape.tables import read_provenance, write_table

with job(snakemake):
    inversion, lcurve = snakemake.params.inversion, snakemake.params.lcurve
    problem = make_problem(Cdf.read(snakemake.input.cdf), Inversion(**inversion))
    provenance = read_provenance(snakemake.input.cdf).extended(inversion=inversion, lcurve=lcurve)
    write_table(scan_lcurves(problem, LCurve(**lcurve)), snakemake.output[0], LCURVE, provenance)

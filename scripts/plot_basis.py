from _job import job

from spinshape.output.figures.bases import plot_isotropic_basis, plot_joint_basis
from spinshape.output.figures.style import save

with job(snakemake):
    plot = plot_joint_basis if snakemake.wildcards.basis == "basis_joint" else plot_isotropic_basis
    save(plot(), snakemake.output)

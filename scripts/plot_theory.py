from _job import job

from spinshape.output.figures import theory as figures
from spinshape.output.figures.style import save
from spinshape.tables import read_table
from spinshape.theory import checks, stability

with job(snakemake):
    schema, plot = {
        "forward_maps": (checks.FORWARD_MAPS, figures.plot_forward_maps),
        "appendix": (checks.APPENDIX, figures.plot_appendix),
        "triaxial": (checks.TRIAXIAL, figures.plot_triaxial),
        "error_growth": (stability.ERROR_GROWTH, figures.plot_error_growth),
        "noise_growth": (stability.NOISE_GROWTH, figures.plot_noise_growth),
        "singular_values": (stability.SINGULAR_VALUES, figures.plot_singular_values),
    }[snakemake.wildcards.topic]
    save(plot(read_table(snakemake.input[0], schema)), snakemake.output)

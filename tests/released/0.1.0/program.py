"""A program written against 0.1.0. It uses every name that the release exported or documented."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

import spinshape
from spinshape.errors import InputError
from spinshape.shapes.sources import load_library
from spinshape.simulation.resemblance import library_statistics
from spinshape.tables import Schema, read_header, read_table
from spinshape.theory import forward, series

HERE = Path(__file__).parent
close = np.testing.assert_allclose

assert isinstance(spinshape.__version__, str)
assert issubclass(InputError, spinshape.SpinshapeError)

close(spinshape.basis.isotropic(A=1.0, p=0.5), 1)
close(spinshape.basis.joint(A=1.0, p=0.5, beta=0.4), np.pi / 2)
close(spinshape.basis.two_point(q=0.8, p=0.5, nodes=48), 0.33520703, rtol=1e-6)
close(spinshape.basis.two_point_joint(q=1.0, p=0.5, beta=0.4, nodes=48), np.pi**3 / 16)
close(spinshape.basis.triaxial(A=0.8, p=0.5, c=1.0), np.sqrt(0.39 / 0.75))


def hull(points):
    found = ConvexHull(points)
    a, b, c = points[found.simplices].transpose(1, 0, 2)
    outward = np.sum(np.cross(b - a, c - a) * a, axis=1) > 0
    return np.where(outward[:, None], found.simplices, found.simplices[:, ::-1])


octahedron = np.vstack([np.eye(3), -np.eye(3)]) * [2, 1, 1]
faces = hull(octahedron)
close(spinshape.elongation(vertices=octahedron), 0.5)
close(spinshape.projected_area(vertices=octahedron, faces=faces, directions=[[0, 0, 1]]), 4)

p, beta = (np.arange(20) + 0.5) / 20, (np.arange(19) + 0.5) / 19 * np.pi / 2
A = np.sqrt(0.36 + 0.64 * np.linspace(0.001, 0.999, 500) ** 2)  # isotropic spins, p = 0.6
fit = spinshape.invert_amplitudes(A=A, p=p, beta=beta, delta_p=0.1, delta_beta=1.0)
assert fit.weights.shape == (20, 19)
assert fit.relative_error < 0.05
close(fit.model_cdf(A)[-1], 1, atol=0.05)
close(spinshape.invert_amplitudes(A, c_over_b=1.0).weights @ p, 0.6, atol=0.02)
fit = spinshape.invert_ratios(
    q=A, p=p, beta=None, delta_p=1e-3, delta_beta=None, weights=np.ones(500)
)
close(fit.weights.sum(), 1)

table = spinshape.read_photometry(
    path=HERE / "photometry.csv", columns={"object": "object"}, progress=False
)
assert len(table) == 624
assert {"object", "jd", "flux", "flux_err", "sun_x", "obs_z"} <= set(table)
assert {"audit", "notes"} <= set(table.attrs)

summary = HERE / "invert" / "summary.parquet"
assert read_header(path=summary)["table"] == "summary"
assert len(read_table(path=summary, schema=Schema("summary", {"mean_p": "float"}))) == 2

with tempfile.TemporaryDirectory() as folder:
    for length in (1, 1.1, 1.2):
        lines = [f"v {x * length} {y} {z}" for x, y, z in octahedron]
        lines += [f"f {a} {b} {c}" for a, b, c in faces + 1]
        Path(folder, f"{length}.obj").write_text("\n".join(lines) + "\n")
    statistics = library_statistics(library=load_library(path=folder, max_shapes=3, seed=0))
assert list(statistics) == ["statistic", "mean", "spread"]


def ramp(p):
    return 2 * p


def isotropic_ramp(p, beta):
    return 2 * p * np.sin(beta)


close(forward.amplitude_cdf(ramp, A=0.9, c_over_b=1, nodes=96), 0.620278, atol=1e-6)
close(forward.joint_amplitude_cdf(isotropic_ramp, A=0.9, nodes=96), 0.620278, atol=1e-4)
close(
    forward.ratio_cdf(ramp, q=0.9, nodes=24),
    forward.joint_ratio_cdf(isotropic_ramp, q=0.9, nodes=24),
    atol=1e-2,
)
close(series.attenuation(n=1), 1 / 3)
assert len(series.gauss_coefficients(n=1, count=4)) == 4
close(series.polynomial_cdf(c=[0, 2], A=0.9, c_over_b=1), 0.620278, atol=1e-6)
close(series.density_coefficients(a=series.cdf_coefficients(c=[0, 2], count=2)), [0, 2])
close(series.weighted_coefficients(a=series.cdf_coefficients_of_weighted(d=[1, 2])), [1, 2])
close(
    series.fit_polynomial(A=A, cdf=series.polynomial_cdf([0, 2], A), degree=1, c_over_b=1),
    [0, 2],
    atol=1e-8,
)

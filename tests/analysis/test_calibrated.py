from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from surveys import survey

from spinshape.analysis.spins import assumed_spins
from spinshape.calibrated.fitting.checks import check_fit, scan_error_scale
from spinshape.calibrated.fitting.estimate import MeanElongation, PopulationFit
from spinshape.calibrated.fitting.library_error import library_error
from spinshape.calibrated.fitting.mixture import Mixture
from spinshape.calibrated.fitting.profile import profile_limits
from spinshape.calibrated.objects import calibration as calibrations
from spinshape.calibrated.objects.calibration import LEVELS, P_NODES, SHAPES_PER_BIN, calibrate
from spinshape.calibrated.objects.likelihood import object_likelihoods, pole_grid
from spinshape.calibrated.objects.noise import level_likelihoods, scatter_density
from spinshape.population.intervals import Z_90, Interval, holm
from spinshape.population.recovery import recovery_errors
from spinshape.reduction.points import SUN, VIEW, reduce_photometry
from spinshape.reduction.scatter import describe_apparitions
from spinshape.shapes.synthetic import builtin_library
from spinshape.simulation.rotation import light_curves, to_body_frame
from spinshape.simulation.scattering import Scattering

LAW = Scattering("lommel-seeliger")


@pytest.fixture(scope="module")
def calibration():
    return calibrate(builtin_library(), LAW)


@pytest.fixture(scope="module")
def observe(library, variants):
    """Surveys of shapes that the calibration has not seen."""

    def run(peaks, **settings):
        population, photometry = survey(library, variants, peaks, **settings)
        return population, describe_apparitions(reduce_photometry(photometry).points)

    return run


def fitted(apparitions, calibration, spins=None):
    likelihoods, _ = object_likelihoods(apparitions, calibration)
    return PopulationFit.of(likelihoods, apparitions, calibration, spins)


@pytest.mark.parametrize("n_points", [2, 3, 5, 30])
def test_noise_density_is_the_noncentral_chi(n_points):
    scatter, signal = np.linspace(0.02, 0.2, 10), np.array([1e-9, 0.03, 0.1])
    found = scatter_density(scatter, np.full(10, 0.05), np.full(10, float(n_points)), signal)
    factor, seen = (n_points - 1) / 0.05**2, scatter[:, None]
    exact = 2 * factor * seen * stats.ncx2.pdf(factor * seen**2, n_points - 1, factor * signal**2)
    assert found == pytest.approx(exact, rel=0.02, abs=1e-6)


@pytest.mark.parametrize(("n_points", "noise"), [(2, 0.05), (6, 0.001), (20, 0.1)])
def test_scatter_likelihood_matches_monte_carlo_of_a_sinusoid(
    calibration, observe, n_points, noise
):
    rng, level = np.random.default_rng(0), 45
    flux = 1 + np.sqrt(2) * LEVELS[level] * np.sin(rng.uniform(0, 2 * np.pi, (40_000, n_points)))
    flux += noise * rng.standard_normal(flux.shape)
    sample, grid = flux.std(axis=1, ddof=1) / flux.mean(axis=1), np.arange(0.0005, 0.5, 0.001)
    rows = observe([{"p": 0.7}], n=len(grid))[1].assign(
        scatter=grid, noise=noise, n_effective=n_points
    )
    cdf = np.cumsum(level_likelihoods(rows, calibration.sampling, 1.0)[:, level]) * 0.001
    assert cdf[-1] == pytest.approx(1, abs=0.02)
    assert cdf == pytest.approx(np.searchsorted(np.sort(sample), grid) / len(sample), abs=0.06)


def body_frames(apparition):
    """The view and the Sun as each pole of the grid has them, with the view in the xz-plane."""
    poles, _ = pole_grid()
    beta, longitude = np.arccos(poles[:, 2]), np.arctan2(poles[:, 1], poles[:, 0])
    vectors = [apparition[names].to_numpy(dtype=float) for names in (VIEW, SUN)]
    x, y, _ = to_body_frame(vectors[0], beta, longitude, 0.0).T
    return [to_body_frame(vector, beta, longitude, np.arctan2(y, x)) for vector in vectors]


def tabulated_levels(apparition, calibration):
    view, sun = body_frames(apparition)
    aspect = np.degrees(np.arccos(view[:, 2]))
    azimuth = np.degrees(np.arctan2(sun[:, 1], view[:, 0] * sun[:, 2] - view[:, 2] * sun[:, 0]))
    cells = np.round(aspect / 2.5).astype(int), np.round(azimuth / 30).astype(int) % 12
    return calibration.levels[round(apparition["phase_deg"])][cells]


@pytest.mark.parametrize("phase", [0, 22])
def test_the_table_agrees_with_light_curves_computed_afresh(calibration, observe, phase):
    apparition, bodies = observe([{"p": 0.6}], n=1, phase=phase)[1].iloc[0], calibration.bodies
    shapes = calibration.library.indices(bodies["shape"]), bodies["stretch"].to_numpy()
    curves = light_curves(calibration.library, *shapes, *body_frames(apparition), 36, LAW)
    exact = (curves.std(axis=2) / curves.mean(axis=2)).T
    error = (LEVELS[tabulated_levels(apparition, calibration)] - exact) / (exact + 0.02)
    assert abs(error.mean()) < 0.01
    assert error.std() < 0.05


def test_the_likelihood_kernel_agrees_with_plain_numpy(calibration, observe):
    apparitions = observe([{"p": 0.6, "beta_deg": 50}], n=1, visits=7, phase=22, noise=0.05)[1]
    scaled, log_scale = object_likelihoods(apparitions, calibration)
    product, rings = 1.0, pole_grid()[1]
    for row, by_level in enumerate(level_likelihoods(apparitions, calibration.sampling, 1.0)):
        product = product * by_level[tabulated_levels(apparitions.iloc[row], calibration)]
    by_pole = product.reshape(rings[-1], len(P_NODES), SHAPES_PER_BIN).mean(axis=2)
    slow = np.add.reduceat(by_pole, rings[:-1]).T / np.diff(rings)
    assert scaled[0] * np.exp(log_scale[0]) == pytest.approx(slow, abs=1e-3 * slow.max())


def test_many_apparitions_and_threads_do_not_disturb_the_likelihood(calibration, observe):
    population, apparitions = observe([{"p": 0.6, "beta_deg": 40}], n=3, visits=300)
    likelihoods, _ = object_likelihoods(apparitions, calibration)
    assert P_NODES[likelihoods.max(axis=2).argmax(axis=1)] == pytest.approx(
        population["p"], abs=0.12
    )
    apparitions = observe([{"p": 0.7}], n=1200)[1]
    one, three = (object_likelihoods(apparitions, calibration, threads=n)[0] for n in (1, 3))
    assert np.array_equal(one, three)


def test_profile_limits_are_those_of_a_binomial():
    mixture = Mixture.of(np.repeat(np.eye(2) + 1e-9, [70, 30], axis=0))
    found = profile_limits(mixture, np.array([0.5, 0.5]), np.array([0.0, 1.0]))

    def excess(share):
        return 2 * (stats.binom.logpmf(30, 100, 0.3) - stats.binom.logpmf(30, 100, share)) - Z_90**2

    expected = optimize.brentq(excess, 0.01, 0.3), optimize.brentq(excess, 0.3, 0.99)
    assert found == pytest.approx(expected, abs=0.003)


def test_profile_limits_span_what_the_data_cannot_tell_apart():
    mixture = Mixture.of(np.ones((50, 3)))
    limits = profile_limits(mixture, np.full(3, 1 / 3), np.array([0.2, 0.5, 0.9]))
    assert limits == pytest.approx((0.2, 0.9))


@pytest.mark.parametrize(
    ("p", "noise", "phase", "points"),
    [(0.55, 0.01, 0, 10), (0.7, 0.1, 25, 10), (0.82, 0.1, 10, 6), (0.65, 0.03, 12, 2)],
)
def test_mean_p_is_recovered_from_single_apparitions(calibration, observe, p, noise, phase, points):
    peaks = [{"p": p, "p_width": 0.08, "beta_deg": "damit"}]
    population, apparitions = observe(peaks, n=2000, noise=noise, phase=phase, points=points)
    fit = fitted(apparitions, calibration)
    assert fit.distribution.mean_p == pytest.approx(population["p"].mean(), abs=0.04)
    assert not fit.constrains(fit.mean_beta_deg())


@pytest.mark.parametrize("beta", [10, 80])
def test_the_interval_shows_the_degeneracy_and_an_assumption_removes_it(
    calibration, observe, beta, tmp_path
):
    population, apparitions = observe([{"p": 0.65, "p_width": 0.1, "beta_deg": beta}], n=1000)
    free = MeanElongation.of(fitted(apparitions, calibration), calibration, apparitions).absolute
    assert free.low < population["p"].mean() < free.high
    (tmp_path / "spins.csv").write_text(f"beta_deg,weight\n{beta - 5},1\n{beta},2\n{beta + 5},1\n")
    fit = fitted(apparitions, calibration, assumed_spins(str(tmp_path / "spins.csv")))
    known = MeanElongation.of(fit, calibration, apparitions).absolute
    assert known.value == pytest.approx(population["p"].mean(), abs=0.03)
    assert known.high - known.low < 0.5 * (free.high - free.low)


@pytest.mark.parametrize("with_directions", [True, False])
def test_revisits_separate_p_from_beta(calibration, observe, with_directions):
    peaks = [{"p": 0.55, "beta_deg": 65}, {"p": 0.75, "beta_deg": 20}]
    population, apparitions = observe(peaks, n=800, visits=5)
    if not with_directions:
        apparitions[VIEW + SUN] = np.nan
    fit = fitted(apparitions, calibration)
    errors = recovery_errors(fit.distribution, population)
    assert abs(errors["mean_p_error"]) < 0.03
    assert errors["wasserstein_beta_deg"] < 6
    assert fit.constrains(fit.mean_beta_deg())
    assert not check_fit(
        apparitions, fit.distribution, calibration, 1, np.random.default_rng(0)
    ).failed


def test_bursts_of_exposures_do_not_bias_p(calibration, library, variants):
    peaks = [{"p": 0.78, "beta_deg": "damit"}]
    population, clean = survey(library, variants, peaks, n=600, visits=5, points=4, noise=0)
    rng = np.random.default_rng(0)
    bursts = pd.concat(
        clean.assign(
            jd=clean["jd"] + shot / 100,
            flux=clean["flux"] * rng.normal(1, 0.1, len(clean)),
            flux_err=0.1 * clean["flux"],
        )
        for shot in range(4)
    )
    apparitions = describe_apparitions(reduce_photometry(bursts).points)
    found = fitted(apparitions, calibration).distribution
    assert found.mean_p == pytest.approx(population["p"].mean(), abs=0.03)
    assert not check_fit(apparitions, found, calibration, 1, rng).failed


def test_a_small_library_has_a_larger_error(calibration, observe):
    found = fitted(observe([{"p": 0.7}])[1], calibration).distribution
    small = calibrate(builtin_library(5, seed=2), LAW, 10)
    assert library_error(small, found, 10) > 1.2 * library_error(calibration, found, 10)


def test_wrong_errors_are_diagnosed_and_right_ones_pass(calibration, observe):
    apparitions = observe([{"p": 0.8, "beta_deg": "damit"}], n=1000, noise=0.08)[1]
    for quoted, best in ((1.0, 1.0), (2.0, 0.5)):
        claimed = apparitions.assign(noise=quoted * apparitions["noise"])
        scan = scan_error_scale(claimed, calibration, 1.0, None)
        assert scan["error_scale"][scan["log_likelihood"].idxmax()] == pytest.approx(best, abs=0.11)
        found = fitted(claimed, calibration).distribution
        check = check_fit(claimed, found, calibration, 1.0, np.random.default_rng(0))
        assert check.failed == (quoted != 1)


def test_the_calibration_is_cached_by_library_and_law(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("SPINSHAPE_CACHE", str(tmp_path))
    shapes, calibrate = builtin_library(3, seed=2), calibrations.calibrate.__wrapped__
    first = calibrate(shapes, LAW, 10)
    (stored,) = tmp_path.glob("calibrations/*")
    with monkeypatch.context() as patch:
        patch.delattr(calibrations, "_variation_levels")
        assert np.array_equal(calibrate(shapes, LAW, 10).levels, first.levels)
    stored.write_bytes(stored.read_bytes()[:1000])
    assert np.array_equal(calibrate(shapes, LAW, 10).sampling, first.sampling)
    assert "damaged" in caplog.text
    assert not np.array_equal(
        calibrate(shapes, replace(LAW, law="thermal"), 10).levels, first.levels
    )


def test_differences_and_adjustment_match_the_textbook():
    delta = Interval(0.7, 0.7 - 0.03 * Z_90, 0.9) - Interval(0.6, 0.1, 0.6 + 0.04 * Z_90)
    assert delta.p_value == pytest.approx(2 * stats.norm.sf(0.1 / 0.05))
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])

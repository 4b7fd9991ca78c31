"""Each object's likelihood on the grid of p, β and c/b.

One body, one pole and one class of period must explain all of an object's apparitions: the scatter
within each, and the change of mean brightness between them. Only then is the likelihood averaged
over shapes, pole longitudes and periods.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from tqdm import tqdm

from spinshape.calibrated.objects import timing
from spinshape.calibrated.objects.evidence import Evidence, Scatter
from spinshape.calibrated.objects.grid import (
    BLOCK,
    GRID,
    LEVELS,
    MEAN_STEP,
    MEAN_ZERO,
    N_BETA,
    N_BLOCKS,
    N_C,
    N_LEVELS,
    N_P,
    POLES_PER_RING,
    SHAPES_PER_BLOCK,
    TOP_LEVEL,
)
from spinshape.calibrated.objects.noise import scatter_log_likelihoods
from spinshape.calibrated.objects.selection import entry_chance, judged_rows
from spinshape.calibrated.objects.truncation import cut_noise, cut_variation, limit_terms
from spinshape.calibrated.objects.viewing import find_cells
from spinshape.support.compiled import in_chunks, kernel
from spinshape.support.runs import cells, run_starts, sums

ROWS_PER_CHUNK = 2000
N_POLES = N_BETA * POLES_PER_RING
CLASS_OF_POLE = np.array([3, 2, 3, 1, 3, 2, 3, 0, 3, 2, 3, 1])  # as often as CLASS_TWELFTHS says
LEAST_LOG = -20  # keeps float32 clear of denormal numbers, which are slow

Array = np.ndarray
F32 = np.float32


@kernel
def _add_mean(levels: Array, means: Array, terms: Array, wander: float, sums: Array) -> None:
    """Add an apparition to the weighted sums of 1, x, x², r, r x and r², for residuals r.
    `terms` is its row of `Terms.mean_terms`."""
    unit = (TOP_LEVEL / N_LEVELS**2) ** 2
    offset, x, floor = F32(terms[0] + MEAN_STEP * MEAN_ZERO), F32(terms[1]), F32(terms[2])
    damping, shift = F32(unit * terms[3]), F32(unit * terms[4])
    scale = F32(unit * wander) + floor * damping
    for i in range(BLOCK):
        root = F32(levels[i]) + F32(0.5)
        square = (root * root) * (root * root)
        weight = (F32(1) + damping * square) / (scale * square + floor)
        residual = offset - F32(MEAN_STEP) * F32(means[i]) + shift * square
        sums[i] += weight
        sums[BLOCK + i] += weight * x
        sums[2 * BLOCK + i] += weight * x * x
        sums[3 * BLOCK + i] += weight * residual
        sums[4 * BLOCK + i] += weight * residual * x
        sums[5 * BLOCK + i] += weight * residual * residual


@kernel
def _close_means(sums: Array, count: int, logs: Array, factors: Array) -> None:
    """Integrate out the zero point, which is free, and the phase slope, of unit prior."""
    # Beyond this χ² the penalty grows only as its root, so that one bad mean cannot rule.
    knee = F32(count + 1 + 4 * np.sqrt(2 * (count - 1)))
    usual = sums[0] * max(sums[2 * BLOCK] + F32(1) - sums[BLOCK] ** 2 / sums[0], F32(1))
    shift = F32(0.5) * np.log(usual)
    for i in range(BLOCK):
        inverse = F32(1) / sums[i]
        x, r = sums[BLOCK + i] * inverse, sums[3 * BLOCK + i] * inverse
        xx = sums[2 * BLOCK + i] + F32(1) - x * sums[BLOCK + i]
        rx = sums[4 * BLOCK + i] - x * sums[3 * BLOCK + i]
        chi2 = sums[5 * BLOCK + i] - r * sums[3 * BLOCK + i] - rx * rx / xx
        beyond = F32(2) * np.sqrt(abs(chi2) * knee) - knee
        logs[i] -= F32(0.5) * (beyond if chi2 > knee else chi2) + shift
        factors[i] *= np.sqrt(usual * inverse / xx)


@kernel
def _add_exponentials(logs: Array, factors: Array, top: float, totals: Array) -> None:
    """A polynomial and six squarings vectorise, where exp does not."""
    for i in range(BLOCK):
        y = logs[i] - F32(top)
        y = (y if y > F32(-30) else F32(-30)) * F32(1 / 64)
        y = F32(1) + y * (F32(1) + y * (F32(1 / 2) + y * (F32(1 / 6) + y * F32(1 / 24))))
        for _ in range(6):
            y *= y
        totals[i] += y * factors[i]


@kernel
def _integrate(
    table: Array, edges: Array, shifts: Array, places: Array, by_level: Array, linked: Array,
    means: Array, wander: Array, out: Array, tops: Array,
) -> None:  # fmt: skip
    """`linked` counts an apparition's place among those of its zero point, negative for the last,
    and is 0 without one."""
    logs, factors = np.empty((N_POLES, BLOCK), F32), np.empty((N_POLES, BLOCK), F32)
    sums, best = np.zeros(6 * BLOCK, F32), np.empty(BLOCK, F32)
    for index in range(len(out)):
        best[:] = -1e30
        for pole in range(N_POLES):
            block = (pole + shifts[index]) % N_BLOCKS
            kind = CLASS_OF_POLE[(pole + shifts[index]) % len(CLASS_OF_POLE)]
            log, factor = logs[pole], factors[pole]
            for i in range(BLOCK):
                log[i], factor[i] = 0, 1
            for row in range(edges[index], edges[index + 1]):
                record, chance = table[places[row, pole], block], by_level[row, kind]
                levels = record[0]
                for i in range(BLOCK):
                    log[i] += chance[levels[i]]
                if linked[row]:
                    _add_mean(levels, record[1], means[row], wander[row, kind], sums)
                if linked[row] < 0:
                    _close_means(sums, -linked[row], log, factor)
                    for i in range(6 * BLOCK):
                        sums[i] = 0
            for i in range(BLOCK):
                best[i] = log[i] if log[i] > best[i] else best[i]
        tops[index] = best.max()
        for pole in range(N_POLES):
            _add_exponentials(
                logs[pole], factors[pole], tops[index], out[index, pole // POLES_PER_RING]
            )


def _scatter_term(evidence: Evidence, scatter: Scatter, squares: Array, classes: Array) -> Array:
    """The log-likelihood (row, class, level), from the `squares` that unit light curves give."""
    shares = timing.ratio_shares(squares / scatter.mass.astype(F32)[:, None, None], classes)
    noise, variations, headroom = scatter.noise, LEVELS[None], evidence.rows["headroom"]
    if (near := headroom < 4 * TOP_LEVEL).any():
        own = evidence.point_noise
        variations = np.tile(LEVELS, (len(noise), 1))
        variations[near] = cut_variation(LEVELS, own[near, None], headroom[near, None])
        noise = noise * cut_noise(own, headroom) / own
    return scatter_log_likelihoods(
        scatter.rms, noise, scatter.freedom, shares, variations, evidence.stray_share
    )


@dataclass(frozen=True)
class Terms:
    """What each apparition adds to the likelihood, whatever the floor on the means."""

    evidence: Evidence
    by_level: Array  # (row, class, level): the log-likelihood of the scatter
    wander: Array  # (row, class): the share of the light curve's variance that is in the mean
    places: Array  # (row, pole): the cell of the table
    link: Array  # labels the rows that share a zero point

    @classmethod
    def of(cls, evidence: Evidence) -> "Terms":
        rows, objects, whole = evidence.rows, evidence.objects, evidence.scatter
        frequencies = evidence.frequencies()
        squares, wander = evidence.sampled(frequencies, evidence.part)
        shown = squares @ np.full(timing.N_LANES, 1 / timing.N_LANES, F32) / whole.mass[:, None]
        classes = timing.period_classes(shown, whole.freedom, evidence.row_edges[:-1])[
            evidence.owner
        ]
        if any(errors.nightly for errors in evidence.errors):
            # Errors that a night shares reach only the scatter between nights.
            nightly, _ = evidence.sampled(frequencies, evidence.night)
            within, between = evidence.scatter_by_night()
            by_level = _scatter_term(evidence, between, squares - nightly, classes)
            by_level += _scatter_term(evidence, within, nightly, classes)
        else:
            by_level = _scatter_term(evidence, whole, squares, classes)
        if objects["threshold"].any():
            by_level[judged_rows(evidence)] += np.log(
                entry_chance(LEVELS, objects["threshold"][:, None, None])
            )
        # With one apparition, every pole can have all the classes.
        alone = objects["n_rows"][evidence.owner] == 1
        by_level[alone] = logsumexp(
            by_level[alone], axis=1, b=timing.CLASS_TWELFTHS[:, None] / 12, keepdims=True
        )
        wander = np.stack(
            [np.mean(wander, axis=1, where=classes == k) for k in range(timing.N_CLASSES)], axis=1
        )
        places = find_cells(
            rows["frame"], rows["phase_deg"], rows["turn"], np.arange(N_POLES)[None]
        )
        places += evidence.optics.cells_per_law * rows["law"].astype(np.int64)[:, None]
        link = cells(
            evidence.owner, np.where(rows["link"] < 0, -1 - np.arange(len(places)), rows["link"])
        )
        return cls(evidence, by_level, wander, places, link)

    def mean_terms(self, mean_floor: float) -> Array:
        """Rows of the mean and the slope's lever, both centred, the mean's variance from noise,
        and the limit's k and a. It leaves v² / (1 + k v²) of a curve, brighter by a v²."""
        means, size = self.evidence.means, sums(None, self.link)
        centred = [means[name] - sums(means[name], self.link) / size for name in ("mean", "slope")]
        return np.column_stack(
            [
                *centred,
                means["variance"] + mean_floor**2,
                *limit_terms(self.evidence.point_noise, self.evidence.rows["headroom"]),
            ]
        )

    def likelihoods(self, mean_floor: float) -> tuple[Array, Array]:
        evidence, order = self.evidence, np.argsort(self.link, kind="stable")
        means, wander, by_level = (
            self.mean_terms(mean_floor)[order],
            self.wander[order],
            self.by_level[order],
        )
        starts, counts = run_starts(self.link[order])
        linked = np.arange(len(order)) - np.repeat(starts, counts) + 1
        linked[starts + counts - 1] *= -(counts > 1).astype(int)
        used = linked != 0
        left = (LEVELS**2 / (1 + means[used, 3, None, None] * LEVELS**2)).astype(F32)
        variance = wander[used, :, None] * left + means[used, 2, None, None].astype(F32)
        by_level[used] -= np.log(variance) / 2
        top = by_level.max(axis=(1, 2))
        by_level -= top[:, None, None]

        out, tops = np.zeros((len(evidence), N_BETA, BLOCK), F32), np.empty(len(evidence))
        shifts = (evidence.objects["lot"] * 48_000).astype(np.int64)
        _integrate(
            evidence.optics.table,
            evidence.row_edges,
            shifts,
            self.places[order],
            by_level,
            linked,
            means,
            wander,
            out,
            tops,
        )
        found = (
            out.reshape(-1, N_BETA, SHAPES_PER_BLOCK, N_P, N_C).mean(axis=2).transpose(0, 2, 1, 3)
        )
        peak = found.max(axis=(1, 2, 3))
        tops += np.log(peak / POLES_PER_RING) + np.bincount(evidence.owner, top)
        return np.maximum(found / peak[:, None, None, None], F32(np.exp(LEAST_LOG))), tops


def object_likelihoods(
    evidence: Evidence, threads: int = 1, progress: bool = False
) -> tuple[Array, Array]:
    """Likelihoods (object, p, β, c/b) scaled to a maximum of 1, and the log of each one's scale."""
    likelihoods, log_scale = np.empty((len(evidence), *GRID), dtype=F32), np.empty(len(evidence))

    def work(start: int, stop: int) -> None:
        terms = Terms.of(evidence.take(np.arange(start, stop)))
        likelihoods[start:stop], log_scale[start:stop] = terms.likelihoods(evidence.mean_floor)
        bar.update(stop - start)

    chunk = int(np.clip(ROWS_PER_CHUNK * len(evidence) // len(evidence.owner), 1, 500))
    with tqdm(
        total=len(evidence), desc="Likelihoods", unit="object", delay=2, disable=not progress
    ) as bar:
        in_chunks(work, len(evidence), chunk, threads)
    return likelihoods, log_scale

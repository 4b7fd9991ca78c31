"""A result's warnings, merged by topic, each with what to do about it."""

from dataclasses import dataclass
from typing import NamedTuple

from spinshape.output.figures.vocabulary import AUTHORS, has
from spinshape.support.messages import grouped_messages, listed, named_groups
from spinshape.tables import Tables


class Topic(NamedTuple):
    headline: str
    advice: str
    caveat: str = ""  # for a paper's methods; nothing if the result is no worse for it


# The gravest first.
TOPICS = {
    "trend selection": Topic(
        "The trend may come from selection",
        "Quote the slope at equal brightness, or keep the bright objects (--max-mean-mag) and see "
        "whether the trend remains.",
        "the trend may come from selection, since p also depends on apparent magnitude",
    ),
    "selection": Topic(
        "Shape seems to depend on apparent brightness, which points to selection",
        "Say how objects entered the sample (--min-amplitude, --min-amplitude-snr, "
        "--limiting-mag), or keep the bright ones (--max-mean-mag). Until then, distrust mean p "
        "and trends with size.",
        "the elongation depends on apparent magnitude at equal absolute magnitude, which points to "
        "a selection that biases mean p beyond its interval",
    ),
    "misfit": Topic(
        "The fitted population does not reproduce the data",
        "Do not quote β or c/b. The interval of mean p has been widened. See where the curves "
        "part, and run `spinshape robustness` to learn whether other errors, laws or shapes move "
        "the result.",
        "the fitted population does not reproduce the data, so the interval of mean p was widened, "
        "and β and c/b do not count as measured",
    ),
    "magnitude scales": Topic(
        "The magnitudes may not share one scale",
        "Check the calibration, and give each filter or survey its own band. `--free-bands all` "
        "uses only the scatter within apparitions.",
        "the magnitudes may not share one calibration",
    ),
    "short apparitions": Topic(
        "Many apparitions are too short to sample a rotation",
        "Leave them out with --min-span-hours, and see whether mean p moves.",
        "many apparitions are too short to sample a rotation",
    ),
    "edge": Topic(
        "Weight piles up at the most elongated shapes",
        "Look for blunders and blends in the objects of lowest p in objects.csv.",
        "weight piles up at the edge of the grid, p = 0.2, which suggests remaining blunders",
    ),
    "spins": Topic(
        "The data do not constrain β",
        "Do not quote β: it is largely the prior's. The interval of mean p already spans all spins "
        "that fit. Add oppositions, or assume the spins with --spins to narrow it.",
        "the data do not constrain β, so its distribution is largely the prior's, and the interval "
        "of mean p spans all spins that fit",
    ),
    "shared spins": Topic(
        "A finding holds only if the spins are shared",
        "Do not quote it alone. See whether it survives among the bright objects (--max-mean-mag), "
        "and add oppositions if you can.",
        "what is significant only with shared spins rests on single oppositions, where other spins "
        "or a limiting magnitude could make it",
    ),
    "overlap": Topic(
        "Groups overlap little in what is controlled",
        "A difference holds only where both groups have objects. Choose a closer control group, or "
        "control fewer columns.",
        "some groups overlap little in what is controlled, and are compared only where they do",
    ),
    "collinear": Topic(
        "The covariates can hardly be told apart",
        "Their separate slopes are poorly known. Fit them one at a time, or leave one out.",
        "the covariates are strongly correlated, so their separate slopes are poorly known",
    ),
    "skewed": Topic(
        "A few objects decide the slope",
        "Fit against the logarithm, as log:COLUMN.",
        "a few extreme values of a covariate decide its slope",
    ),
    "no trend": Topic(
        "A trend could not be fitted",
        "Check that the covariate has values for these objects, and that it varies among them.",
    ),
    "sizes": Topic(
        "The derived absolute magnitude may not measure size",
        "Take H or the diameter from a catalogue, with --members.",
        "sizes come from photometry that is thermal or not calibrated",
    ),
    "unlike groups": Topic(
        "The groups were not observed alike",
        "Wrong errors or a wrong law would bias them unequally. Before trusting a difference, see "
        "whether it survives `--control mean_mag` and `spinshape robustness`.",
        "some groups differ in noise, cadence or phase angle, or share objects",
    ),
    "missing errors": Topic(
        "Some points have no errors",
        "If you know their typical relative error, give it with --assume-error.",
        "some points have no quoted errors",
    ),
    "errors": Topic(
        "The quoted errors may misstate the noise",
        "Check the error model against what you know of the survey. `spinshape robustness` shows "
        "how far the result depends on it.",
        "the quoted errors may misstate the noise, so the result depends on the error model",
    ),
    "reference": Topic(
        "The comparison with known values needs care",
        "Check that the table names the same objects, and its columns and units. Known values are "
        "models too, so weigh a disagreement against their own errors.",
        "the comparison with known values is limited or shows a disagreement",
    ),
    "surveys": Topic(
        "The comparison of the surveys needs care",
        "The objects are the same, so a difference is a systematic error of one survey. Read the "
        "warnings of each, and count the difference among your errors.",
        "the comparison with the other survey is limited or shows a disagreement",
    ),
    "continuous": Topic(
        "The groups come from a continuous column",
        "Fit a trend with --against, or group by --bins.",
    ),
    "ignored settings": Topic(
        "Some settings had no effect",
        "Leave them out, or choose the method or law that uses them.",
    ),
    "paper": Topic(
        f"The method of {AUTHORS} does not fit these data",
        "Do not quote its distribution. The calibrated method does not depend on it.",
        "the model misses the observed cumulative distribution, so the result means little",
    ),
}
MAX_NAMED = 5


@dataclass(frozen=True)
class Caution:
    key: str
    topic: Topic
    groups: list[str]
    where: str  # the groups in a few words; nothing for the whole sample
    details: list[str]  # each text with its groups
    texts: list[str]


def _where(groups: list[str], tables: Tables) -> str:
    every, noun = set(tables["summary"]["group"]), "bin" if has(tables, "bins") else "group"
    if len(every) > 1 and set(groups) >= every:
        return f"all {len(every):,} {noun}s" if len(every) > 2 else f"both {noun}s"
    return f"{noun}{'s' * (len(groups) > 1)} {listed(groups, MAX_NAMED)}" if groups else ""


def cautions(tables: Tables) -> list[Caution]:
    """Warnings without a known topic, as in older results, merge only where their texts agree."""
    messages = tables["messages"]
    warnings = messages[messages["level"] == "warning"]
    topics = warnings.reindex(columns=["topic"], fill_value="")["topic"]
    found = []
    parts = [(key, topic, warnings[topics == key]) for key, topic in TOPICS.items()]
    others = warnings[~topics.isin(TOPICS)].groupby("text", sort=False)
    parts += [("", Topic(text, ""), rows) for text, rows in others]
    for key, topic, rows in parts:
        if len(rows):
            groups = named_groups(rows["group"])
            details = grouped_messages(rows, "warning") if key else []
            found.append(
                Caution(
                    key,
                    topic,
                    groups,
                    _where(groups, tables),
                    details,
                    rows["text"].unique().tolist(),
                )
            )
    return found

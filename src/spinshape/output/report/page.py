"""Draw a result's figures, and put them with its tables in one self-contained page."""

import base64
import hashlib
import json
import re
from collections import Counter
from pathlib import Path

import pandas as pd
from jinja2 import Environment
from matplotlib.figure import Figure
from tqdm import tqdm

from spinshape.analysis.results import Tables, by_significance
from spinshape.output.figures.style import save
from spinshape.output.figures.survey import plot_comparison, plot_error_scale, plot_group
from spinshape.support.files import PathLike, write_text
from spinshape.support.messages import grouped_messages
from spinshape.tables import Provenance
from spinshape.version import __version__

TEMPLATE = Path(__file__).with_name("report.html.j2")
MAX_LISTED_PAIRS = 200


def figure_stems(groups: list[str]) -> dict[str, str]:
    """A file name for each group that is safe, and unique even where case is ignored."""
    uses = Counter(group.casefold() for group in groups)
    stems = {}
    for group in groups:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", group)[:60]
        if stem != group or uses[group.casefold()] > 1:
            stem += "-" + hashlib.sha256(group.encode()).hexdigest()[:8]
        stems[group] = f"group-{stem}"
    return stems


def write_report(
    tables: Tables,
    provenance: Provenance,
    folder: PathLike,
    progress: bool = False,
) -> None:
    """Write report.html, and each figure as PNG and PDF."""
    source = provenance.shape_source

    def keep(figure: Figure, stem: str) -> str:
        png = Path(folder, f"{stem}.png")
        save(figure, [png, png.with_suffix(".pdf")])
        return "data:image/png;base64," + base64.b64encode(png.read_bytes()).decode()

    stems = figure_stems(tables["summary"]["group"].tolist())
    bar = tqdm(stems.items(), "Figures", unit="group", delay=2, disable=not progress)
    images = {group: keep(plot_group(tables, group, source), stem) for group, stem in bar}
    comparison = tables.get("comparison", pd.DataFrame())
    others = {}
    if len(comparison):
        others["comparison"] = keep(plot_comparison(tables, source), "comparison")
        comparison = by_significance(comparison)
    if "error_scale" in tables:
        others["error_scale"] = keep(plot_error_scale(tables["error_scale"], source), "error_scale")
    summaries = [tables[name] for name in ("summary", "paper_summary") if name in tables]
    settings = {k: v for k, v in provenance.parameters.items() if k != "likelihood_grid"}
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string(TEMPLATE.read_text(encoding="utf-8")).render(
        summaries=[table.to_dict("records") for table in summaries],
        warnings=grouped_messages(tables["messages"], "warning"),
        notes=grouped_messages(tables["messages"], "note"),
        pairs=comparison.head(MAX_LISTED_PAIRS).to_dict("records"),
        n_pairs=len(comparison),
        audit=tables["audit"].to_dict("records"),
        surveys=tables.get("error_model", pd.DataFrame()).to_dict("records"),
        images=images,
        others=others,
        provenance=provenance,
        settings=json.dumps(settings, indent=1, sort_keys=True, ensure_ascii=False, default=str),
        version=__version__,
    )
    write_text(Path(folder, "report.html"), page)

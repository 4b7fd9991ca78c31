"""The works that the methods paragraph can cite, and their marks in its text."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Work:
    short: str  # the authors as a sentence names them
    authors: str
    year: int
    title: str
    source: str  # a journal, or a book if there is no volume
    volume: str
    pages: str

    def bibtex(self, key: str) -> str:
        chapter = not self.volume and bool(self.pages)
        fields = {"author": self.authors, "title": f"{{{self.title}}}", "year": str(self.year)}
        fields |= {"booktitle" if chapter else "journal": self.source}
        fields |= {"publisher": "University of Arizona Press"} if chapter else {}
        fields |= {"volume": self.volume, "pages": self.pages}
        lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
        return "\n".join([f"@{'incollection' if chapter else 'article'}{{{key},", *lines, "}"])


AA, AJ = r"Astronomy \& Astrophysics", "The Astronomical Journal"
PASP = "Publications of the Astronomical Society of the Pacific"
WORKS = {
    "Nortunen2016": Work(
        "Nortunen & Kaasalainen", "Nortunen, H. and Kaasalainen, M.", 2016,
        "Shape and spin distributions of large object populations from random projection areas",
        "arXiv:1606.00692", "", "",
    ),
    "Nortunen2017": Work(
        "Nortunen & Kaasalainen", "Nortunen, H. and Kaasalainen, M.", 2017,
        "LEADER: fast estimates of asteroid shape elongation and spin latitude distributions from "
        "scarce photometry",
        AA, "608", "A91",
    ),
    "Durech2010": Work(
        "Ďurech et al.", r"{\v{D}}urech, J. and Sidorin, V. and Kaasalainen, M.", 2010,
        "DAMIT: a database of asteroid models", AA, "513", "A46",
    ),
    "Kaasalainen2001": Work(
        "Kaasalainen et al.", "Kaasalainen, M. and Torppa, J. and Muinonen, K.", 2001,
        "Optimization methods for asteroid lightcurve inversion. II. The complete inverse problem",
        "Icarus", "153", "37--51",
    ),
    "Hapke1984": Work(
        "Hapke", "Hapke, B.", 1984,
        "Bidirectional reflectance spectroscopy: 3. Correction for macroscopic roughness",
        "Icarus", "59", "41--59",
    ),
    "Harris1998": Work(
        "Harris", "Harris, A. W.", 1998, "A thermal model for near-Earth asteroids",
        "Icarus", "131", "291--301",
    ),
    "Bowell1989": Work(
        "Bowell et al.",
        "Bowell, E. and Hapke, B. and Domingue, D. and Lumme, K. and Peltoniemi, J. and "
        "Harris, A. W.",
        1989, "Application of photometric models to asteroids", "Asteroids II", "", "524--556",
    ),
    "Holm1979": Work(
        "Holm", "Holm, S.", 1979, "A simple sequentially rejective multiple test procedure",
        "Scandinavian Journal of Statistics", "6", "65--70",
    ),
    "Wright2010": Work(
        "Wright et al.", "Wright, E. L. and Eisenhardt, P. R. M. and Mainzer, A. K. and others",
        2010,
        "The Wide-field Infrared Survey Explorer (WISE): mission description and initial on-orbit "
        "performance",
        AJ, "140", "1868--1881",
    ),
    "Mainzer2011": Work(
        "Mainzer et al.", "Mainzer, A. and Bauer, J. and Grav, T. and others", 2011,
        "Preliminary results from NEOWISE: an enhancement to the Wide-field Infrared Survey "
        "Explorer for Solar System science",
        "The Astrophysical Journal", "731", "53",
    ),
    "Gaia2016": Work(
        "Gaia Collaboration", "{Gaia Collaboration}", 2016, "The Gaia mission", AA, "595", "A1",
    ),
    "Waszczak2015": Work(
        "Waszczak et al.", "Waszczak, A. and Chang, C.-K. and Ofek, E. O. and others", 2015,
        "Asteroid lightcurves from the Palomar Transient Factory survey: rotation periods and "
        "phase functions from sparse photometry",
        AJ, "150", "75",
    ),
    "Bellm2019": Work(
        "Bellm et al.", "Bellm, E. C. and Kulkarni, S. R. and Graham, M. J. and others", 2019,
        "The Zwicky Transient Facility: system overview, performance, and first results",
        PASP, "131", "018002",
    ),
    "Tonry2018": Work(
        "Tonry et al.", "Tonry, J. L. and Denneau, L. and others", 2018,
        "ATLAS: a high-cadence all-sky survey system", PASP, "130", "064505",
    ),
    "Warner2009": Work(
        "Warner et al.", "Warner, B. D. and Harris, A. W. and Pravec, P.", 2009,
        "The asteroid lightcurve database", "Icarus", "202", "134--146",
    ),
    "Nesvorny2015": Work(
        "Nesvorný et al.", r"Nesvorn{\'y}, D. and Bro{\v{z}}, M. and Carruba, V.", 2015,
        "Identification and dynamical properties of asteroid families",
        "Asteroids IV", "", "297--321",
    ),
    "Giorgini1996": Work(
        "Giorgini et al.", "Giorgini, J. D. and Yeomans, D. K. and Chamberlin, A. B. and others",
        1996, "JPL's on-line Solar System data service",
        "Bulletin of the American Astronomical Society", "28", "1158",
    ),
}  # fmt: skip
_KEY = "|".join(WORKS)
CITATION = re.compile(rf"⟦([pt]:(?:{_KEY})(?:,(?:{_KEY}))*)⟧")


def citep(*keys: str) -> str:
    return f"⟦p:{','.join(keys)}⟧"


def citet(key: str) -> str:
    return f"⟦t:{key}⟧"


def spelt_out(text: str) -> str:
    """With authors and years for the marks."""

    def named(mark: re.Match[str]) -> str:
        works = [WORKS[key] for key in mark[1][2:].split(",")]
        if mark[1].startswith("t"):
            return f"{works[0].short} ({works[0].year})"
        return f"({'; '.join(f'{work.short} {work.year}' for work in works)})"

    return CITATION.sub(named, text)


def bibtex(text: str) -> str:
    """The works that the text cites, and no others."""
    keys = {key for mark in CITATION.findall(text) for key in mark[2:].split(",")}
    return "\n\n".join(WORKS[key].bibtex(key) for key in sorted(keys)) + "\n"

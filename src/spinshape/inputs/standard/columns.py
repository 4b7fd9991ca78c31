"""Decide which column of a user's table is which column of the photometry table."""

from collections.abc import Collection, Iterable, Mapping

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import column_key
from spinshape.inputs.formats.tabular import find_column, listed
from spinshape.photometry_table import PHOTOMETRY

HOW_TO_MAP = "--column NAME=THEIRS (datasets.NAME.columns in the configuration)"
OUR_NAMES = [*PHOTOMETRY.columns, "mjd", "date", *PHOTOMETRY.optional]
TIMES = ("jd", "mjd", "date")
BRIGHTNESSES = ("flux", "mag")
FINK_PREFIXES = ("i:", "r:", "")

# Other names for each column, best first. Our own name always comes before them.
ALIASES = {
    "object": "sso_number sso_name ssnamenr number_mp denomination designation "
    "unpacked_primary_provisional_designation ssObjectId desig kast object_id object_name "
    "asteroid asteroid_id target targetname number name id",
    "jd": "cjd jd_utc julian_date datetime_jd",
    "mjd": "midpointMjdTai mjd_obs mjd_utc",
    "date": "epoch datetime date_obs obs_time timestamp utc time",
    "flux": "psfFlux g_flux trailFlux",
    "mag": "magpsf cmagpsf magnitude psfMag g_mag",
    "band": "filter filt fid cfid passband",
    "r_au": "Dhelio heliocentricDist helioRange r_helio",
    "delta_au": "Dobs topocentricDist topoRange",
    "phase_deg": "phaseAngle phase_angle_deg",
    "ra_deg": "cra ra",
    "dec_deg": "cdec dec decl",
}
# Only beside each other are these geometry: alone, r may be a magnitude and phase a rotation.
SHORT_GEOMETRY = {"r_au": "r", "delta_au": "delta", "phase_deg": "SOE phase alpha"}
# An error column is taken only with the brightness that it belongs to.
ERRORS = {
    "flux": "flux_error e_flux dflux sigma_flux flux_unc err error sigma",
    "mag": "mag_error magnitude_error e_mag dmag sigma_mag mag_unc merr err error sigma",
    "psfflux": "psfFluxErr",
    "trailflux": "trailFluxErr",
    "gflux": "g_flux_error",
    "magpsf": "sigmapsf",
    "magpsfred": "sigmapsf",
    "cmagpsf": "csigmapsf",
    "psfmag": "psfMagErr",
    **dict.fromkeys(["m", "mred", "m1au"], "dm"),
    **{f"w{band}mpro": f"w{band}sigmpro" for band in "1234"},
}
# These magnitudes are derived from the fluxes beside them, and stay as extra columns.
SAME_MEASUREMENT = {("gflux", "gmag"), ("psfflux", "psfmag")}
WISE_MAGNITUDES = [f"w{band}mpro" for band in "1234"]


def bare_key(name: str) -> str:
    """The column's key without Fink's prefix."""
    return column_key(name).removeprefix("i:").removeprefix("r:")


def _keys(*groups: str) -> set[str]:
    names = " ".join(groups).split()
    return {prefix + column_key(name) for name in names for prefix in FINK_PREFIXES}


IDENTIFIER_KEYS = _keys("object", ALIASES["object"])
TEXT_KEYS = IDENTIFIER_KEYS | _keys("band filter filt passband cc_flags ph_qual")
KNOWN_KEYS = _keys(*OUR_NAMES, *ALIASES.values(), *WISE_MAGNITUDES, "dm epoch_utc transit_id")
_MEASUREMENT_KEYS = _keys(
    "jd mjd flux mag", *(ALIASES[name] for name in ("jd", "mjd", "flux", "mag")), *WISE_MAGNITUDES
)


def check_mapping(mapping: Mapping[str, str]) -> None:
    for ours, theirs in mapping.items():
        if ours not in OUR_NAMES:
            raise InputError(
                f"{ours!r} is not a column of the photometry table. In {HOW_TO_MAP}, "
                f"NAME is one of {', '.join(OUR_NAMES)}"
            )
        if not isinstance(theirs, str) or not theirs.strip():
            raise InputError(f"{ours!r} is mapped to {theirs!r}, which is not a column name")
    if len(times := [name for name in TIMES if name in mapping]) > 1:
        raise InputError(f"map only one time column, not {' and '.join(times)}")


def looks_like_photometry(names: Collection[str], mapping: Mapping[str, str]) -> bool:
    """True even if half of what is needed is there, so that a damaged table is reported."""
    keys = {column_key(name) for name in names}
    mapped = {column_key(mapping[name]) for name in (*TIMES, *BRIGHTNESSES) if name in mapping}
    return bool(keys & (_MEASUREMENT_KEYS | mapped)) or {"m", "dm"} <= keys


class Headers:
    """The headers of one table, looked up by the names that surveys give them."""

    def __init__(self, label: str, names: Iterable[str]) -> None:
        self.label = label
        self.names = list(names)
        self._keys = {column_key(name) for name in self.names}

    def find(self, candidates: str) -> str | None:
        """The first that is present of the names in `candidates`."""
        for candidate in candidates.split():
            for prefix in FINK_PREFIXES:
                if prefix + column_key(candidate) in self._keys:
                    return find_column(self.names, prefix + candidate, self.label)
        return None

    def without(self, taken: Collection[str]) -> "Headers":
        return Headers(self.label, (name for name in self.names if name not in taken))

    def lacks(self, what: str) -> InputError:
        return InputError(
            f"{self.label}: no column for {what} among {listed(self.names)}; "
            f"name the columns with {HOW_TO_MAP}"
        )


def choose_columns(headers: Headers, mapping: Mapping[str, str]) -> dict[str, str]:
    """Our name -> the table's header, with one time and at least one brightness."""
    chosen = {}
    for ours, theirs in mapping.items():
        if (found := find_column(headers.names, theirs.strip(), headers.label)) is None:
            raise headers.lacks(f"{ours}={theirs}")
        chosen[ours] = found
    free = headers.without(chosen.values())

    def choose(ours: str, candidates: str) -> None:
        if ours not in chosen and (found := free.find(candidates)):
            chosen[ours] = found

    if free.find("SOE"):  # ATLAS's own geometry goes before that of an added ephemeris
        _choose_short_geometry(free, chosen)
    mapped_brightness = any(name in mapping for name in BRIGHTNESSES)
    for ours in OUR_NAMES:
        settled = (
            (ours in TIMES and any(name in chosen for name in TIMES))
            or (ours in BRIGHTNESSES and mapped_brightness)
            or ours.endswith("_err")
        )
        if not settled:
            choose(ours, f"{ours} {ALIASES.get(ours, '')}")
    if not any(name in chosen for name in BRIGHTNESSES) and free.find("dm"):
        choose("mag", "m")
    if tuple(bare_key(chosen.get(name, "")) for name in BRIGHTNESSES) in SAME_MEASUREMENT:
        del chosen["mag"]
    for name in BRIGHTNESSES:
        if name in chosen:
            own = ERRORS.get(bare_key(chosen[name]), "")
            choose(f"{name}_err", f"{name}_err {own} {ERRORS[name]}")
    _choose_short_geometry(free, chosen)

    if not any(name in chosen for name in TIMES):
        raise headers.lacks("the time (jd, mjd or date)")
    if not any(name in chosen for name in BRIGHTNESSES):
        raise headers.lacks("the brightness (flux or mag)")
    return chosen


def _choose_short_geometry(free: Headers, chosen: dict[str, str]) -> None:
    if not ("delta_au" in chosen or free.find("delta")):
        return
    found = {ours: chosen.get(ours) or free.find(names) for ours, names in SHORT_GEOMETRY.items()}
    if found["r_au"]:
        chosen.update({ours: theirs for ours, theirs in found.items() if theirs})

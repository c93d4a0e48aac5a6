"""The vertical limits of no-fly zones, as ED-318, ED-269, the FAA and others write them."""

import functools
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from lawn_gym.city.maps.readers.columns import stem
from lawn_gym.city.maps.readers.text import FOOT, is_doubtful, measure, plain, unit_in, unit_named

_ENDS = {
    "lower": "lower(ceiling)?|floor|bottom|min(imum)?(?=alt|hei)|(alt(itude)?|height)min",
    "upper": "upper(ceiling)?|ceiling|top|max(imum)?(?=alt|hei)|(alt(itude)?|height)max",
}
_NOUNS = "(limit|lim|alt(i(t(ude?)?)?)?|height|level|val(ue)?)*"
_ASPECTS = {
    "": "(agl|a?msl)?",
    " unit": "u(om|nits?)",
    " reference": "vert[a-z]*|ref[a-z]*|code|datum",
}
_SHARED = {
    "unit": "uom(dim[a-z]*)?|(height|alt(itude)?)?units?",
    "reference": "(vertical|alt(itude)?|height)?ref(erence)?",
}
_GROUND = ("agl", "sfc", "gnd", "ground", "surface", "asfc")
# How far each of these may lie from an elevation above the sea, in m: the geoid, and the weather.
_SLACK = {"amsl": 0.0, "msl": 0.0, "asl": 0.0, "wgs84": 110.0, "std": 500.0}
_UNLIMITED = ("unl", "unlim", "unltd", "unlimited")


class Limit(NamedTuple):
    metres: float  # NaN if it cannot be read
    # None above the ground; else how far from an elevation it may be.
    uncertainty: float | None = None
    assumed: str = ""  # what it did not state


@functools.lru_cache(maxsize=4096)
def _role(column: str) -> str | None:
    forms = _SHARED | {
        end + aspect: f"(distvert)?({names}){_NOUNS}({form})"
        for end, names in _ENDS.items()
        for aspect, form in _ASPECTS.items()
    }
    return next((role for role, form in forms.items() if re.fullmatch(form, stem(column))), None)


def columns_of(names: Iterable[Any]) -> dict[str, str]:
    """The columns that state the limits, by their role."""
    return {role: name for name in reversed(list(names)) if (role := _role(str(name)))}


def is_unrestricted(row: Mapping[str, Any]) -> bool:
    kinds = (
        plain(value)
        for name, value in row.items()
        if stem(name) in ("type", "restriction", "restrictio")
    )
    return "no_restriction" in kinds


def limits_of(row: Mapping[str, Any], usual: str) -> tuple[Limit | None, Limit | None]:
    """The lower and the upper limit of what is forbidden. None where the row states none."""
    columns = columns_of(row)
    lower, upper = (_limit(row, columns, end, usual) for end in _ENDS)
    if upper and not lower and not re.match("(distvert)?upper|top", name := stem(columns["upper"])):
        # The FAA lets UAVs fly up to a ceiling. Other lone names may mean that, or the zone's top.
        if name in ("ceiling", "ceilingagl") and "unit" not in upper.assumed:
            return upper._replace(assumed="ceiling"), None
        return None, Limit(math.nan)
    return lower, upper


def _limit(row: Mapping[str, Any], columns: dict[str, str], end: str, usual: str) -> Limit | None:
    if not (column := columns.get(end)):
        return None
    value = row[column]
    unit, reference = (
        row.get(columns.get(f"{end} {aspect}") or columns.get(aspect, "")) for aspect in _SHARED
    )
    if isinstance(value, Mapping):
        unit, reference = value.get("unit"), value.get("referenceDatum", value.get("reference"))
        value = value.get("value")
    marks = "|".join([*_GROUND, *_SLACK])
    text, said = re.fullmatch(rf"(.*?) ?({marks})?", plain(value)).groups()  # type: ignore[union-attr]
    if text in _UNLIMITED or (not text and said in _GROUND):
        return Limit(math.inf if text else 0.0)
    if text.startswith("fl") or plain(unit) == "fl":
        return Limit(measure(text.removeprefix("fl"))[0] * 100 * FOOT, _SLACK["std"])
    in_name = re.search("(agl|a?msl)$", stem(column))
    said = said or (
        in_name[0] if in_name else reference is not None and re.sub(r"[\W_]", "", plain(reference))
    )
    named = unit_in(column) or (None if unit is None else unit_named(str(unit)) or "?")
    own = measure(text)[1]
    if (own or named) == "?" or (said and said not in (*_GROUND, *_SLACK)):
        return Limit(math.nan)
    if (unit := own or named or usual) == "ft":  # In aviation, a comma sets off thousands of feet.
        text = re.sub(r"^(\d\d?),(?=\d00\b)", r"\1", text)
    metres = math.nan if is_doubtful(text, unit, 3) else measure(text, unit)[0]
    lacks = {"unit": not (own or named), "reference": not said}
    assumed = " ".join(what for what, lacking in lacks.items() if lacking and metres)
    return Limit(metres, _SLACK.get(said or ""), assumed)

"""Text for streams in a legacy code page, as a redirect on Windows has."""

import codecs
import unicodedata
from typing import Any

_SIGNS = {"±": "+/-", "×": "x", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "°": " deg", "…": "..."}


def _spell(error: Any) -> tuple[str, int]:
    char = error.object[error.start]
    name = unicodedata.name(char, "").replace("LAMDA", "LAMBDA")
    if name.startswith("GREEK") and "LETTER" in name:
        word = name.partition("LETTER ")[2].split()[0]
        text = word.lower() if "SMALL" in name else word.title()
    elif unicodedata.combining(char):
        text = ""
    else:
        text = (
            _SIGNS.get(char)
            or unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
        )
        text = text or char.encode("ascii", "backslashreplace").decode()
    return text, error.start + 1


# An `errors` mode that writes ε as "epsilon".
SPELL = "lawn_gym.spell"
codecs.register_error(SPELL, _spell)


def fit(text: str, encoding: str | None) -> str:
    """The text as a stream of this encoding will show it."""
    return text.encode(encoding or "utf-8", SPELL).decode(encoding or "utf-8")

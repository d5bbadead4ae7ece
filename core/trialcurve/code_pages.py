"""Printing where the encoding lacks a character, as in a pipe on Windows."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "trialcurve.stand_in"
_SIGNS = {
    "−": "-", "–": "-", "×": "x", "·": "*", "≥": ">=", "≤": "<=", "∞": "infinity", "√": "sqrt",
    "…": "...", "′": "'", "’": "'", "“": '"', "”": '"', "→": "->", "±": "+/-", "⁻": "^-", "²": "^2",
}  # fmt: skip
_GREEK = "GREEK SMALL LETTER "


def _stand_in(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if (name := unicodedata.name(character, "")).startswith(_GREEK) and name.count(" ") == 3:
        return name.removeprefix(_GREEK).lower()
    if name.startswith("LATIN") or character in "₀₁₂₃₄₅₆₇₈₉":
        plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        if plain:
            return plain
    # An escape keeps two arms' names apart, where question marks would not.
    return character.encode("ascii", "backslashreplace").decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_stand_in, error.object[error.start : error.end])), error.end


def print_with_stand_ins() -> None:
    """From now on the standard streams write plain characters for those that they lack."""
    codecs.register_error(_HANDLER, _replace)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)

"""Labels, numbers and bitrates as people type them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

_MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "<na>", "\\n", "-", "--", "."}
_MINUS = str.maketrans(dict.fromkeys("−–—‐‑﹣－", "-"))
_NUMBER = r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?"
_SIGNED = re.compile(rf"([+-]?)\s?({_NUMBER})", re.IGNORECASE)
_BITRATE = re.compile(rf"({_NUMBER})[\s_-]?([km]?)((?:bits?|b)(?:ps|/s|/sec)?)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}\b)")
_LONGEST = 40


def parse_label(text: str) -> str:
    """A label with each run of white space, of whatever kind, as one plain space."""
    return " ".join(text.split()) or text


def composed(text: str) -> str:
    """Text with each accent as part of its letter. macOS writes the two apart in file names."""
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def folded(label: str) -> str:
    """What is left of a label without its case, its width and the punctuation at its end."""
    return parse_label(unicodedata.normalize("NFKC", label)).casefold().rstrip(".,;: ")


def speller(labels: Iterable[str]) -> Callable[[str], str]:
    """A function that spells a label as `labels` do, where only one of them is like it."""
    known = {composed(label): label for label in labels}
    spellings = Counter(map(folded, known))
    usual = {folded(label): label for label in known.values() if spellings[folded(label)] == 1}
    return lambda label: known.get(composed(label)) or usual.get(folded(label), label)


def _is_missing(text: str) -> bool:
    """Whether text that should be a number says that there is none."""
    return text.translate(_MINUS).casefold() in _MISSING


def parse_number(text: str) -> float:
    """A finite number with either decimal mark and any minus sign; NaN where there is none.

    Raises `ValueError` for anything else.
    """
    if _is_missing(text):
        return math.nan
    found = _SIGNED.fullmatch(text.translate(_MINUS)) if len(text) <= _LONGEST else None
    if found is None or math.isinf(value := float(found[1] + found[2].replace(",", "."))):
        raise ValueError(f"{text[:_LONGEST]!r} is not a number")
    return value


def parse_bitrate(text: str, *, decimal_comma: bool = False) -> float:
    """kbit/s from "64", "64k", "64 kbps" or "64000 bit/s"; 0 where there is none.

    Raises `ValueError` for anything else, and for "1,411" unless commas are known to be decimal.
    """
    if _is_missing(text):
        return 0.0
    found = _BITRATE.fullmatch(_GROUPING.sub("", text)) if len(text) <= _LONGEST else None
    if found is None:
        raise ValueError(
            f"{text[:_LONGEST]!r} is not a bitrate such as 64, 64k or 64 kbps; a setting such as "
            "V2 belongs in the codec's name"
        )
    digits, prefix, unit = found.groups()
    if _THOUSANDS.fullmatch(digits) and not decimal_comma:
        either = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise ValueError(f"the bitrate {digits!r} may mean {either}; write one of these")
    factor = {"k": 1, "m": 1000, "": 0.001 if unit else 1}[prefix.lower()]
    return round(parse_number(digits) * factor, 9)

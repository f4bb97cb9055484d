"""Phrases that many messages need: a count with its noun, and a list of names."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    """Such as "1 pair" or "3 pairs"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def listed(names: Iterable[object], most: int = 8) -> str:
    """Such as "a, b and c", cut short after `most` names."""
    texts = list(map(str, names))
    if len(texts) > most:
        texts[most:] = [f"{len(texts) - most} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))

"""The pairs in a tree of folders, found by a pattern for references and some for tests."""

from fnmatch import fnmatch
from typing import NamedTuple

from peaqx.corpus.formats.path_patterns import Fields, Pattern
from peaqx.corpus.labels import codec_labels, item_labels
from peaqx.corpus.listing import Cell, Listing
from peaqx.corpus.tables.reader import listed
from peaqx.corpus.tables.values import parse_bitrate, parse_label
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, name_of

AUDIO_SUFFIXES = tuple(
    f".{suffix}"
    for suffix in [
        "wav",
        "w64",
        "rf64",
        "bwf",
        "flac",
        "aif",
        "aiff",
        "aifc",
        "caf",
        "mp2",
        "mp3",
        "ogg",
        "oga",
        "opus",
        "aac",
        "m4a",
        "ac3",
        "eac3",
        "wma",
        "wv",
        "mp4",
        "mkv",
        "mka",
        "mov",
        "webm",
    ]
)
_STRAY_DEPTH = 1  # Folders beyond a pattern's own in which a file still counts as unmatched.

References = dict[frozenset[tuple[str, str]], list[str]]


class _Match(NamedTuple):
    test: str
    reference: str
    fields: Fields


def read_tree(
    reference: str, tests: list[str], ignore: list[str], root: str, storage_options: Options
) -> Listing:
    """The pairs under `root`, and as problems the audio files that belong to none."""
    original, *coded = patterns = [Pattern(text) for text in (reference, *tests)]
    files = {one: _heeded(one, ignore, root, storage_options) for one in patterns}
    references: References = {}
    for path, place in files[original].items():
        for fields in original.readings(path):
            references.setdefault(frozenset(fields.items()), []).append(place)
    matches: dict[str, _Match] = {}
    orphans = set()
    for pattern in coded:
        for path, place in files[pattern].items():
            readings = [] if place in matches else pattern.readings(path)
            if match := _best(place, readings, original.fields, references):
                matches[place] = match
            elif readings:
                orphans.add(place)
    used = {match.reference for match in matches.values()}
    pairs = [match for match in matches.values() if match.test not in used]
    if not pairs:
        raise _nothing_found(patterns, files, root, bool(references), bool(orphans))
    listing = _labelled(pairs)
    left = {place: None for one in patterns for place in files[one].values()}
    left = {place: None for place in left if place not in used and place not in matches}
    listing.problems += _leftovers(list(left), references, orphans, root)
    return listing


def _heeded(pattern: Pattern, ignore: list[str], root: str, options: Options) -> dict[str, str]:
    def is_ignored(path: str) -> bool:
        names = (pattern.folder + path, path.rpartition("/")[2])
        return any(fnmatch(name, glob) for name in names for glob in ignore)

    files = pattern.files(root, options, _STRAY_DEPTH)
    return {path: place for path, place in files.items() if not is_ignored(path)}


def _best(
    test: str, readings: list[Fields], keys: set[str], references: References
) -> _Match | None:
    """Of the readings that have a reference, that with the longest name for it.

    So `{item}_{codec}` takes `big_band_he_aac` apart as the references suggest.
    """
    for fields in sorted(readings, key=lambda fields: -sum(len(fields[key]) for key in keys)):
        found = references.get(frozenset((key, fields[key]) for key in keys), [])
        if len(others := sorted(set(found) - {test})) > 1:
            names = listed([name_of(place) for place in others])
            raise PeaqxError(
                f"{name_of(test)} has more than one reference: {names}. "
                "Narrow the pattern 'reference', or list files under 'ignore'."
            )
        if others:
            labels = {name: parse_label(name_of(text)) for name, text in fields.items()}
            return _Match(test, others[0], labels)
    return None


def _labelled(matches: list[_Match]) -> Listing:
    items = item_labels([match.reference for match in matches])
    rows = [
        (
            m.fields.get("item", item),
            parse_bitrate(m.fields.get("bitrate", "")),
            m.reference,
            m.test,
        )
        for m, item in zip(matches, items, strict=True)
    ]
    unnamed = [row for row, m in zip(rows, matches, strict=True) if "codec" not in m.fields]
    codecs, listing = iter(codec_labels(unnamed)), Listing()
    for match, (item, bitrate, *_) in zip(matches, rows, strict=True):
        cell = Cell(item, match.fields.get("codec") or next(codecs), bitrate)
        listing.add(cell, match.reference, match.test)
        listing.extras[cell] = {k: v for k, v in match.fields.items() if k not in Cell._fields}
    return listing


def _leftovers(left: list[str], references: References, orphans: set[str], root: str) -> list[str]:
    originals = {place for places in references.values() for place in places}
    groups: dict[str, list[str]] = {}
    for place in left:
        if place in originals:
            groups.setdefault("No test file goes with", []).append(place)
        elif place in orphans:
            groups.setdefault("No reference goes with", []).append(place)
        elif place.lower().partition("::")[0].endswith(AUDIO_SUFFIXES):
            groups.setdefault("No pattern matches", []).append(place)
    start = name_of(root).rstrip("/") + "/"
    return [
        f"{cause} {listed([name_of(place).removeprefix(start) for place in places])}."
        for cause, places in groups.items()
    ]


def _nothing_found(
    patterns: list[Pattern],
    files: dict[Pattern, dict[str, str]],
    root: str,
    has_references: bool,
    has_tests: bool,
) -> PeaqxError:
    if has_references and has_tests:
        cause = "no test file has a reference with the same fields"
    else:
        key, pattern = ("test", patterns[1]) if has_references else ("reference", patterns[0])
        cause = f"no file matches '{key}', {name_of(pattern.text)}"
    seen = dict.fromkeys(name_of(one.folder + path) for one in patterns for path in files[one])
    found = f" It holds {listed(list(seen), 3)}." if seen else ""
    return PeaqxError(f"In {name_of(root)}, {cause}.{found} Check the patterns, or give --root.")

"""The pairs in a tree of folders, found by a pattern for references and some for tests."""

from fnmatch import fnmatch

from peaqx.corpus.formats.path_patterns import FieldValues, PathPattern
from peaqx.corpus.listing import FilePair, Listing, PairLabels, complete_labels
from peaqx.corpus.tables.values import parse_bitrate, parse_label
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, name_of
from peaqx.wording import listed

_SUFFIXES = (
    ".wav .w64 .rf64 .bwf .flac .aif .aiff .aifc .caf .mp2 .mp3 .ogg .oga .opus .aac .m4a .ac3 "
    ".eac3 .wma .wv .mp4 .mkv .mka .mov .webm"
)
AUDIO_SUFFIXES = tuple(_SUFFIXES.split())
_EXTRA_DEPTH = 1  # Folders beyond a pattern's own in which a file still counts as unmatched.

_ReferencesByFields = dict[frozenset[tuple[str, str]], list[str]]
_Matches = dict[str, tuple[str, FieldValues]]
"""For each test file, its reference and the values of its pattern's fields."""


def read_folders(
    reference: str, tests: list[str], ignore: list[str], root: str, storage_options: StorageOptions
) -> Listing:
    """The pairs under `root`, and as problems the audio files that belong to none.

    A test file goes with the reference whose fields have the same values. `reference` and `tests`
    are patterns, and `ignore` are wildcards for files to pass over.
    """
    reference_pattern, *test_patterns = patterns = [PathPattern(t) for t in (reference, *tests)]
    files = {pattern: _files(pattern, ignore, root, storage_options) for pattern in patterns}
    references: _ReferencesByFields = {}
    for relative, path in files[reference_pattern].items():
        for fields in reference_pattern.readings(relative):
            references.setdefault(frozenset(fields.items()), []).append(path)
    matches: _Matches = {}
    without_reference = set()
    for pattern in test_patterns:
        for relative, path in files[pattern].items():
            readings = [] if path in matches else pattern.readings(relative)
            if match := _match(path, readings, reference_pattern.fields, references):
                matches[path] = match
            elif readings:
                without_reference.add(path)
    used = {path for path, _ in matches.values()}
    pairs = {test: match for test, match in matches.items() if test not in used}
    if not pairs:
        raise _nothing_found(files, root, bool(references), bool(without_reference))
    listing = _listing_of(pairs)
    seen = dict.fromkeys(path for found in files.values() for path in found.values())
    left = [path for path in seen if path not in used and path not in matches]
    listing.problems += _unmatched(left, references, without_reference, root)
    return listing


def _files(
    pattern: PathPattern, ignore: list[str], root: str, options: StorageOptions
) -> dict[str, str]:
    def is_ignored(relative: str) -> bool:
        names = (pattern.folder + relative, relative.rpartition("/")[2])
        return any(fnmatch(name, glob) for name in names for glob in ignore)

    files = pattern.files(root, options, _EXTRA_DEPTH)
    return {relative: path for relative, path in files.items() if not is_ignored(relative)}


def _match(
    test: str, readings: list[FieldValues], shared: set[str], references: _ReferencesByFields
) -> tuple[str, FieldValues] | None:
    """A test file's reference and fields. `shared` are the fields that references have too.

    Of the readings that have a reference, the one with the longest name for it wins. So
    `{item}_{codec}` takes `big_band_he_aac` apart as the references suggest.
    """
    for fields in sorted(readings, key=lambda fields: -sum(len(fields[key]) for key in shared)):
        found = references.get(frozenset((key, fields[key]) for key in shared), [])
        others = sorted(set(found) - {test})
        if len(others) > 1:
            raise PeaqxError(
                f"{name_of(test)} has more than one reference: {listed(map(name_of, others))}. "
                "Narrow the pattern 'reference', or list files under 'ignore'."
            )
        if others:
            return others[0], {name: parse_label(name_of(text)) for name, text in fields.items()}
    return None


def _listing_of(matches: _Matches) -> Listing:
    """The fields item, codec and bitrate label a pair, and any others are further columns."""
    pairs, extras = [], []
    for test, (reference, fields) in matches.items():
        item, codec, bitrate = (fields.get(name, "") for name in PairLabels._fields)
        pairs.append(FilePair(reference, test, item, codec, parse_bitrate(bitrate)))
        extras.append({k: text for k, text in fields.items() if k not in PairLabels._fields})
    listing = Listing()
    for labels, pair, columns in zip(complete_labels(pairs), pairs, extras, strict=True):
        listing.add(labels, pair.reference, pair.test)
        listing.extras[labels] = columns
    return listing


def _unmatched(
    left: list[str], references: _ReferencesByFields, without_reference: set[str], root: str
) -> list[str]:
    """A sentence for each reason why audio files are `left` without a pair."""
    all_references = {path for paths in references.values() for path in paths}
    groups: dict[str, list[str]] = {}
    for path in left:
        if path in all_references:
            groups.setdefault("No test file goes with", []).append(path)
        elif path in without_reference:
            groups.setdefault("No reference goes with", []).append(path)
        elif path.lower().partition("::")[0].endswith(AUDIO_SUFFIXES):
            groups.setdefault("No pattern matches", []).append(path)
    start = name_of(root).rstrip("/") + "/"
    return [
        f"{cause} {listed(name_of(path).removeprefix(start) for path in paths)}."
        for cause, paths in groups.items()
    ]


def _nothing_found(
    files: dict[PathPattern, dict[str, str]], root: str, has_references: bool, has_tests: bool
) -> PeaqxError:
    reference, test, *_ = files
    if not has_references:
        cause = f"no file matches 'reference', {name_of(reference.text)}"
    elif not has_tests:
        cause = f"no file matches 'test', {name_of(test.text)}"
    else:
        cause = "no test file has a reference with the same fields"
    seen = dict.fromkeys(name_of(one.folder + relative) for one in files for relative in files[one])
    found = f" It holds {listed(seen, 3)}." if seen else ""
    return PeaqxError(f"In {name_of(root)}, {cause}.{found} Check the patterns, or give --root.")

"""What the headers of a corpus reveal before any scoring, in words, for `peaqx check`."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from peaqx.audio.decoding.decoder import Header
from peaqx.corpus.headers import CorpusFile
from peaqx.corpus.listing import SETTINGS, Listing
from peaqx.findings import Kind
from peaqx.scales import GRADES
from peaqx.units import RATE
from peaqx.wording import counted, listed

# Beyond what a codec's delay and padding explain.
_DURATION_SECONDS = 0.25
_DURATION_SHARE = 0.05
_MOST_CODECS = 40
_HARMLESS = (Kind.chained, Kind.header_gain)  # The samples are those that the format defines.


def overview(listing: Listing, files: dict[str, CorpusFile]) -> dict[str, str]:
    """The size of a corpus, the kinds of its files, its grades and its settings, by title."""
    items, codecs, bitrates = map(len, listing.labels().values())
    grid = f"{counted(items, 'item')} x {counted(codecs, 'codec')} x {counted(bitrates, 'bitrate')}"
    pairs = len(listing.tests)
    facts = {
        "Grid": f"{grid}: {counted(pairs, 'pair')}, {items * codecs * bitrates - pairs} absent"
    }
    if headers := [file.header for file in files.values() if file.header]:
        facts["Durations"] = _durations([header.length / RATE for header in headers])
        facts["Rates"] = _files_of_each(f"{header.rate} Hz" for header in headers)
        facts["Channels"] = _files_of_each(_layout(header.channels) for header in headers)
        facts["Formats"] = _files_of_each(header.format for header in headers)
    facts["Grades"] = "; ".join(_grades(listing)) or "none"
    if settings := [key for key in SETTINGS if key in listing.attrs]:
        facts["Settings"] = ", ".join(f"{key} {listing.attrs[key]}" for key in settings)
    return facts


def _durations(seconds: list[float]) -> str:
    total = sum(seconds)
    in_all = f"{total / 3600:.1f} h" if total > 7200 else f"{total / 60:.1f} min"
    return f"{min(seconds):.2f} to {max(seconds):.2f} s, {in_all} in all"


def _files_of_each(kinds: Iterable[str]) -> str:
    counts = Counter(kinds).most_common()
    return ", ".join(f"{kind} ({counted(number, 'file')})" for kind, number in counts)


def _layout(channels: int) -> str:
    return {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")


def _grades(listing: Listing) -> Iterator[str]:
    given: dict[str, list[float]] = {}
    for grades in listing.grades.values():
        for name, value in grades.items():
            given.setdefault(name, []).extend([] if math.isnan(value) else [value])
    for name, values in given.items():
        if name in GRADES:
            span = f", from {min(values):.4g} to {max(values):.4g}" if values else ""
            intervals = len(given.get(f"{name}_ci95", []))
            yield f"{name} for {counted(len(values), 'pair')}{span}, {intervals} with an interval"


def pairs_by_codec(listing: Listing) -> dict[str, list[str]]:
    """The columns of a table that says how many pairs each codec has, and at which bitrates."""
    counts: dict[str, Counter[float]] = {}
    for pair in listing.tests:
        counts.setdefault(pair.codec, Counter())[pair.bitrate] += 1
    rows = []
    for codec, by_rate in list(counts.items())[:_MOST_CODECS]:
        rates = [f"{rate:g} ({by_rate[rate]})" for rate in sorted(by_rate)]
        rows.append([codec, str(by_rate.total()), ", ".join(rates) if any(by_rate) else "-"])
    if len(counts) > _MOST_CODECS:
        rows.append([f"and {len(counts) - _MOST_CODECS} more", "", ""])
    headings = "codec", "pairs", "kbit/s (pairs)"
    return {heading: [row[at] for row in rows] for at, heading in enumerate(headings)}


def problems_of(listing: Listing, files: dict[str, CorpusFile], shortest_s: float) -> list[str]:
    """All that would fail a pair, leave one out or make its grade doubtful.

    `shortest_s` is the least audio that gets a grade.
    """
    problems, chosen = list(listing.problems), listing.attrs.get("channels", [])
    for file in files.values():
        if file.header:
            problems += _faults(file.whole.name, file.header, chosen, shortest_s)
        else:
            problems.append(file.fault)
    items_of_test: dict[str, dict[str, str]] = {}  # One for each of its references.
    for pair, path in listing.tests.items():
        reference_path = listing.references[pair.item]
        items_of_test.setdefault(path, {})[reference_path] = pair.item
        test, reference = files[path], files[reference_path]
        if test.header and reference.header:
            problems += _mismatches(test.whole.name, test.header, reference.header, chosen)
    for path, items in items_of_test.items():
        if len(items) > 1:  # That is nearly always a slip in copying rows.
            name = files[path].whole.name
            problems.append(f"{name} is a test of different references: {listed(items.values())}.")
    return list(dict.fromkeys(problems))


def _faults(name: str, header: Header, chosen: list[int], shortest_s: float) -> Iterator[str]:
    """What is wrong with a file by itself. `chosen` are the catalog's channels, if it has any."""
    yield from (found.text for found in header.problems if found.kind not in _HARMLESS)
    if not chosen and header.channels > 2:
        yield (
            f"{name} has {header.channels} channels; PEAQ is defined for 1 or 2. Choose with "
            "'channels' in a catalog, or --channels 0,1."
        )
    if chosen and 1 < header.channels <= max(chosen):
        yield f"{name} has {header.channels} channels, and so no channel {max(chosen)}."
    if 0 < (seconds := header.length / RATE) < shortest_s:
        yield f"{name} is too short: {seconds:.2f} s, where {shortest_s} s are needed."


def _mismatches(name: str, test: Header, reference: Header, chosen: list[int]) -> Iterator[str]:
    if {test.channels, reference.channels} == {1, 2} and len(chosen) != 1:
        layout, other_layout = _layout(test.channels), _layout(reference.channels)
        yield f"{name} is {layout}, but its reference is {other_layout}."
    own, other = test.length / RATE, reference.length / RATE
    if own and other and abs(own - other) > max(_DURATION_SECONDS, _DURATION_SHARE * other):
        yield f"{name} lasts {own:.2f} s, but its reference {other:.2f} s."

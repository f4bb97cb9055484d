"""What the headers of a corpus reveal, for `peaqx check`."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from peaqx.audio.decoding.decoder import Header
from peaqx.corpus.headers import File
from peaqx.corpus.listing import Listing
from peaqx.corpus.tables.reader import listed
from peaqx.findings import Kind
from peaqx.units import RATE

# Beyond what a codec's delay and padding explain.
_DURATION_SECONDS = 0.25
_DURATION_SHARE = 0.05
_MOST_CODECS = 40
_HARMLESS = (Kind.chained, Kind.header_gain)  # The samples are those that the format defines.


@dataclass(frozen=True)
class Survey:
    """A listing with its files, in words."""

    listing: Listing
    files: dict[str, File]
    shortest_s: float
    """The least audio that gets a grade."""

    def facts(self) -> dict[str, str]:
        """The size of the corpus and the kinds of its files, by title."""
        cells, attrs = self.listing.tests, self.listing.attrs
        items, codecs, bitrates = map(len, self.listing.labels().values())
        grid = (
            f"{_count(items, 'item')} x {_count(codecs, 'codec')} x {_count(bitrates, 'bitrate')}"
        )
        absent = items * codecs * bitrates - len(cells)
        facts = {"Grid": f"{grid}: {_count(len(cells), 'pair')}, {absent} absent"}
        if headers := [file.header for file in self.files.values() if file.header]:
            facts["Durations"] = _durations([header.length / RATE for header in headers])
            facts["Rates"] = _tally([f"{header.rate} Hz" for header in headers])
            facts["Channels"] = _tally([_layout(header.channels) for header in headers])
            facts["Formats"] = _tally([header.format for header in headers])
        facts["Grades"] = "; ".join(self._grades()) or "none"
        settings = [
            f"{key} {attrs[key]}" for key in ("level", "channels", "options") if key in attrs
        ]
        return facts | ({"Settings": ", ".join(settings)} if settings else {})

    def grid(self) -> dict[str, list[str]]:
        """Columns that say for each codec how many items it has at each bitrate."""
        counts: dict[str, Counter[float]] = {}
        for cell in self.listing.tests:
            counts.setdefault(cell.codec, Counter())[cell.bitrate] += 1
        rows = []
        for codec, by_rate in list(counts.items())[:_MOST_CODECS]:
            rates = [f"{rate:g} ({by_rate[rate]})" for rate in sorted(by_rate)]
            rows.append([codec, str(by_rate.total()), ", ".join(rates) if any(by_rate) else "-"])
        if len(counts) > _MOST_CODECS:
            rows.append([f"and {len(counts) - _MOST_CODECS} more", "", ""])
        headings = "codec", "pairs", "kbit/s (pairs)"
        return {heading: [row[at] for row in rows] for at, heading in enumerate(headings)}

    def problems(self) -> list[str]:
        """All that would fail a pair, leave one out or make its grade doubtful."""
        found = list(self.listing.problems)
        for file in self.files.values():
            found += self._faults(file.whole.name, file.header) if file.header else [file.fault]
        for cell, path in self.listing.tests.items():
            reference, test = self.files[self.listing.references[cell.item]], self.files[path]
            if reference.header and test.header:
                found += self._mismatches(test.whole.name, test.header, reference.header)
        return list(dict.fromkeys([*found, *self._shared_files()]))

    def _grades(self) -> Iterator[str]:
        given: dict[str, list[float]] = {}
        for grades in self.listing.grades.values():
            for name, value in grades.items():
                given.setdefault(name, []).extend([] if math.isnan(value) else [value])
        for name, values in given.items():
            if not name.endswith("_ci95"):
                span = f", from {min(values):.4g} to {max(values):.4g}" if values else ""
                intervals = len(given.get(f"{name}_ci95", []))
                pairs = _count(len(values), "pair")
                yield f"{name} for {pairs}{span}, {intervals} with an interval"

    def _faults(self, name: str, header: Header) -> Iterator[str]:
        yield from (found.text for found in header.problems if found.kind not in _HARMLESS)
        chosen = self.listing.attrs.get("channels")
        if not chosen and header.channels > 2:
            yield (
                f"{name} has {header.channels} channels; PEAQ is defined for 1 or 2. Choose with "
                "'channels' in a catalog, or --channels 0,1."
            )
        if chosen and 1 < header.channels <= max(chosen):
            yield f"{name} has {header.channels} channels, and so no channel {max(chosen)}."
        if 0 < (seconds := header.length / RATE) < self.shortest_s:
            yield f"{name} is too short: {seconds:.2f} s, where {self.shortest_s} s are needed."

    def _mismatches(self, name: str, test: Header, reference: Header) -> Iterator[str]:
        layouts = _layout(test.channels), _layout(reference.channels)
        if set(layouts) == {"mono", "stereo"} and len(self.listing.attrs.get("channels", "lr")) > 1:
            yield f"{name} is {layouts[0]}, but its reference is {layouts[1]}."
        own, other = test.length / RATE, reference.length / RATE
        if own and other and abs(own - other) > max(_DURATION_SECONDS, _DURATION_SHARE * other):
            yield f"{name} lasts {own:.2f} s, but its reference {other:.2f} s."

    def _shared_files(self) -> Iterator[str]:
        """One file under two references is nearly always a slip in copying rows."""
        items: dict[str, dict[str, str]] = {}
        for cell, path in self.listing.tests.items():
            items.setdefault(path, {})[self.listing.references[cell.item]] = cell.item
        for path, by_reference in items.items():
            if len(by_reference) > 1:
                names = listed(list(by_reference.values()))
                yield f"{self.files[path].whole.name} is a test of different references: {names}."


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _layout(channels: int) -> str:
    return {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")


def _tally(kinds: list[str]) -> str:
    counts = Counter(kinds).most_common()
    return ", ".join(f"{kind} ({_count(number, 'file')})" for kind, number in counts)


def _durations(seconds: list[float]) -> str:
    total = sum(seconds)
    in_all = f"{total / 3600:.1f} h" if total > 7200 else f"{total / 60:.1f} min"
    return f"{min(seconds):.2f} to {max(seconds):.2f} s, {in_all} in all"

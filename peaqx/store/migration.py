"""Bringing a store of format version 1, which peaqx 0.1 wrote, up to date during a run.

It differs from version 2 in these ways:

- The name `findings` was free for the user's own columns and variables.
- A record holds a message in place of findings. `stages.old_messages` reads those.
- A record does not say whether the pair's audio was edited: see `Record.is_edit_unknown`.
- The fingerprint of a URL left out its query.
- It has no checksums or inventories. A later store can lose those, so no code is special to this.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain

from peaqx.audio.decoding.inputs import FileInput
from peaqx.audio.signal import Input
from peaqx.files.fingerprints import quick_fingerprint_0_1
from peaqx.stages.datasets.workload import PairToScore, Workload
from peaqx.stages.old_messages import USERS_FINDINGS
from peaqx.store import fingerprints
from peaqx.store.arrays import ZarrArray
from peaqx.store.fingerprints import ContentHash, InputPairs, is_known, is_remote
from peaqx.store.records import Record
from peaqx.store.schema import Schema
from peaqx.store.storage import Storage, in_threads
from peaqx.units import Array


def rename_users_findings(storage: Storage, schema: Schema) -> dict[str, ZarrArray]:
    """Copy a user's array `findings` to another name. Returns the copy, if any, by that name.

    Readers see the change once the schema is written.
    """
    if "findings" not in schema.arrays or "findings" in schema.status_arrays:
        return {}
    original = schema.arrays.pop("findings")
    copy = schema.arrays[USERS_FINDINGS] = replace(original, name=USERS_FINDINGS)
    storage.write(copy.files_for_values(storage, original.read(storage)), durable=True)
    renamed = {original.name: copy.name}
    schema.variables = [renamed.get(name, name) for name in schema.variables]
    schema.set_coordinates([renamed.get(name, name) for name in schema.coordinates])
    return {copy.name: copy}


def upgrade_records(
    stored: dict[PairToScore, Record],
    given: Mapping[PairToScore, Record],
    hashes: Mapping[PairToScore, ContentHash],
    work: Workload,
    paths: Array,
) -> None:
    """Replace each of `stored` by its form in version 2, as far as the run's inputs tell that.

    Args:
        stored: The ledger's record for each pair that has one.
        given: The fingerprint and the edit of each pair's inputs as they are now.
        hashes: The content hashes of the pairs whose two fingerprints differ.
        work: What the run was asked to score.
        paths: (item, codec, bitrate, 2): the reference and the test that the corpus lists.
    """
    with_url = [pair for pair in hashes if is_remote(pair.reference) or is_remote(pair.test)]
    earlier = _version_1_fingerprints([(pair.reference, pair.test) for pair in with_url])
    for pair, fingerprint in zip(with_url, earlier, strict=True):
        if is_known(hashes[pair]) and fingerprint == stored[pair].fingerprint:
            now = given[pair].fingerprint
            stored[pair] = replace(stored[pair], fingerprint=now, content_hash=str(hashes[pair]))

    settled, to_be_replaced = [], []
    for pair in (pair for pair, record in stored.items() if record.is_edit_unknown):
        has_same_hash = is_known(hashes.get(pair)) and hashes[pair] == stored[pair].content_hash
        is_same = has_same_hash or stored[pair].fingerprint == given[pair].fingerprint
        # Stored patterns that name no edit may themselves be of version 1, and settle nothing.
        if is_same and (work.plan.stored is None or given[pair].edit):
            settled.append(pair)
        elif given[pair].edit:
            to_be_replaced.append(pair)
    # Edited audio must not replace results that prove to be those of the whole files.
    for pair, of_whole_files in _whole_file_identities(to_be_replaced, work, paths).items():
        if {stored[pair].fingerprint, stored[pair].content_hash} & of_whole_files:
            settled.append(pair)
    for pair in settled:
        stored[pair] = replace(stored[pair], is_edit_unknown=False)


def _version_1_fingerprints(pairs: InputPairs) -> list[str | None]:
    """None where it is ambiguous, as when two URLs had the same one."""
    texts = fingerprints.for_inputs(_version_1_fingerprint, pairs)
    inputs = zip(chain(*pairs), chain(*texts), strict=True)
    urls = {(text, one.path) for one, text in inputs if is_remote(one)}
    url_counts = Counter(text for text, _ in urls)
    ambiguous = {None, *(text for text, count in url_counts.items() if count > 1)}
    return [None if ambiguous & {*both} else fingerprints.digest(*both) for both in texts]


def _version_1_fingerprint(audio: Input) -> str | None:
    if isinstance(audio, FileInput):
        return quick_fingerprint_0_1(audio.path, audio.storage_options, audio.selection)
    return fingerprints.input_fingerprint(audio)


def _whole_file_identities(
    pairs: Sequence[PairToScore], work: Workload, paths: Array
) -> dict[PairToScore, set[str]]:
    """The fingerprints and hash that each pair would have with the whole files that are listed."""
    if not pairs:
        return {}
    inputs = (one for pair in work.pairs for one in (pair.reference, pair.test))
    files = {one.name: one for one in inputs if isinstance(one, FileInput)}

    @cache
    def whole(path: str, name: str) -> FileInput:
        options = files[name].storage_options if name in files else None
        return FileInput(path, storage_options=options)

    def listed_file(given: Input, name: str) -> FileInput | None:
        """A name lacks the query of its URL, so the path is taken from an input if one has it."""
        if isinstance(given, FileInput) and name in ("", given.name):
            return whole(str(given.path), given.name)
        return whole(str(files[name].path) if name in files else name, name) if name else None

    by_pair = {}
    for pair in pairs:
        reference, test = map(listed_file, (pair.reference, pair.test), map(str, paths[pair.cell]))
        if reference and test:
            by_pair[pair] = reference, test
    wholes = list(by_pair.values())
    hashes = in_threads(lambda one: fingerprints.content_hashes(one[0], one[1:])[0], wholes)
    current, earlier = fingerprints.fingerprints(wholes), _version_1_fingerprints(wholes)
    found = zip(by_pair, hashes, current, earlier, strict=True)
    return {pair: set(filter(is_known, identities)) for pair, *identities in found}

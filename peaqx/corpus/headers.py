"""The files of a listing, with what their headers say."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from peaqx.audio.decoding.decoder import Header
from peaqx.audio.decoding.inputs import FileInput, read_header
from peaqx.corpus.listing import Listing
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, is_url

_EXACT_CONTAINERS = ("WAV", "WAVEX", "RF64", "W64", "AIFF", "FLAC")
_EXACT_CODINGS = ("PCM", "FLOAT", "DOUBLE")
_REMOTE_READERS = 16


@dataclass(frozen=True)
class CorpusFile:
    """An audio file of a corpus.

    Attributes:
        whole: The file as an input to scoring, with all its samples and channels.
        header: What its header says, or None if it cannot be read.
        fault: The reason, if it cannot be read.
    """

    whole: FileInput
    header: Header | None
    fault: str = ""

    def ends_before(self, sample: int) -> bool:
        """Whether the header proves that nothing lies at `sample`. A coded file's cannot."""
        header = self.header
        if header is None or not header.frames:
            return False
        container, _, coding = header.format.partition(" ")
        exact = container in _EXACT_CONTAINERS and coding.startswith(_EXACT_CODINGS)
        return exact and header.length <= sample


def open_files(listing: Listing, storage_options: StorageOptions) -> dict[str, CorpusFile]:
    """Each file of a listing, by its path, with its header."""
    listing.labels()  # Refuses what is too large before the slow part.
    paths = list(dict.fromkeys([*listing.references.values(), *listing.tests.values()]))
    open_file = partial(_open_file, storage_options=storage_options)
    if not any(map(is_url, paths)):
        return {path: open_file(path) for path in paths}
    with ThreadPoolExecutor(_REMOTE_READERS) as readers:
        return dict(zip(paths, readers.map(open_file, paths), strict=True))


def _open_file(path: str, storage_options: StorageOptions) -> CorpusFile:
    options = storage_options if is_url(path) else None
    try:
        header = read_header(path, options)
    except PeaqxError as error:
        return CorpusFile(FileInput(path, storage_options=options), None, str(error))
    return CorpusFile(FileInput(path, length=header.length, storage_options=options), header)

"""`open_corpus`: a catalog or a manifest as a lazy, labelled Dataset."""

import warnings

import xarray as xr

from peaqx.corpus.formats.sources import read_listing
from peaqx.corpus.headers import open_files
from peaqx.corpus.lazy.dataset import dataset_of
from peaqx.files.paths import Location, StorageOptions


def open_corpus(
    source: Location, *, root: Location | None = None, storage_options: StorageOptions = None
) -> xr.Dataset:
    """Open a listening test, reading only the headers of its audio files.

    Files and grades that the source leaves unmatched are reported as warnings. A file that cannot
    be read does not stop the opening: it fails its own pair when that is computed.

    Args:
        source: The path or URL of a manifest (CSV, TSV, xlsx) or of a YAML catalog, or the name of
            a catalog that comes with peaqx, such as "odaq".
        root: The folder from which relative paths in it start; by default its own.
        storage_options: For fsspec, for every URL. They are never stored.

    Returns:
        A Dataset with `reference` (item, channel, time) and `test` (item, codec, bitrate, channel,
        time): Dask arrays of float32 at 48 kHz, full scale ±1, NaN where there is no audio. `time`
        is in seconds and `bitrate` in kbit/s. Grades are `sdg`, `mushra` or `mos`, with `*_ci95`.

    >>> corpus = peaqx.open_corpus("manifest.csv")
    >>> corpus.mushra.dims
    ('item', 'codec', 'bitrate')
    >>> corpus.test.sel(item="item0", codec="opus", bitrate=64).dims
    ('channel', 'time')
    """
    listing = read_listing(source, root, storage_options)
    for problem in listing.problems:
        warnings.warn(problem, stacklevel=2)
    return dataset_of(listing, open_files(listing, storage_options))

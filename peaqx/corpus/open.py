"""`open_corpus`: a catalog or a manifest as a lazy, labelled Dataset."""

import warnings

import xarray as xr

from peaqx.corpus.formats.sources import read_listing
from peaqx.corpus.headers import open_files
from peaqx.corpus.lazy.dataset import dataset_of
from peaqx.files.location import Location, Options


def open_corpus(
    source: Location, *, root: Location | None = None, storage_options: Options = None
) -> xr.Dataset:
    """Open a listening test, reading only the headers of its audio files.

    `source` is a manifest (CSV, TSV, xlsx), a YAML catalog, or the name of a catalog that comes
    with peaqx, such as "odaq". Relative paths in it start from `root`, by default its own folder.
    `storage_options` go to fsspec for every URL, and are never stored.

    The Dataset has `reference` (item, channel, time) and `test` (item, codec, bitrate, channel,
    time): Dask arrays of float32 at 48 kHz, full scale ±1, NaN where there is no audio. `time` is
    in seconds and `bitrate` in kbit/s. Grades are `sdg`, `mushra` or `mos`, with `*_ci95`.

    Files and grades that the source leaves unmatched are reported as warnings. A file that cannot
    be read does not stop the opening: it fails its own pair when that is computed.

    >>> corpus = open_corpus("speech-codecs/manifest.csv")
    >>> corpus.test.sel(item="TSP_FB07_09", codec="lyra", bitrate=6).dims
    ('channel', 'time')
    """
    listing = read_listing(source, root, storage_options)
    for problem in listing.problems:
        warnings.warn(problem, stacklevel=2)
    return dataset_of(listing, open_files(listing, storage_options))

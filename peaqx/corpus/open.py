"""`open_corpus`: a catalog or a manifest as a lazy, labelled Dataset."""

import os
import warnings
from pathlib import Path

import xarray as xr

from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.headers import open_files
from peaqx.corpus.lazy.dataset import dataset_of
from peaqx.corpus.listing import Listing
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, StorageOptions, absolute, folder_of, is_url, name_of

_PACKAGE = Path(__file__).parents[1]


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


def read_listing(
    source: Location, root: Location | None, storage_options: StorageOptions
) -> Listing:
    """What a manifest or a catalog says, with the arguments of `open_corpus`. Opens no audio."""
    if not isinstance(source, str | os.PathLike):
        raise PeaqxError(f"A corpus is opened from a path or a URL, not a {type(source).__name__}.")
    path, folder = _locate(os.fspath(source), root), None if root is None else absolute(root)
    if folder is not None and not is_url(folder) and not Path(folder).is_dir():
        raise PeaqxError(f"The root {folder} is not a folder. Check the path.")
    if name_of(path).partition("::")[0].lower().endswith((".yaml", ".yml")):
        from peaqx.corpus.formats.catalog import read_catalog  # pydantic is slow to import.

        return read_catalog(path, folder, storage_options)
    folder = folder or folder_of(absolute(path))
    return read_manifest(path, folder, storage_options=storage_options)


def _locate(source: str, root: Location | None) -> str:
    """The path or URL of a source, which may be the name of a catalog that comes with peaqx."""
    if is_url(source) or os.path.isfile(source):  # noqa: PTH113
        return source
    shipped = _shipped_catalogs()
    if source in shipped:
        if root is None:
            raise PeaqxError(f"The catalog {source!r} needs the folder of its data: give --root.")
        return str(shipped[source])
    if os.path.isdir(source):  # noqa: PTH112
        raise PeaqxError(f"{source} is a folder. Give the manifest or the catalog that lists it.")
    if source.replace("-", "").isalnum() and not os.path.lexists(source):
        raise PeaqxError(
            f"{source} is neither a file nor one of the catalogs {', '.join(shipped)}."
        )
    return source


def _shipped_catalogs() -> dict[str, Path]:
    """The catalogs that come with peaqx, by name. In a checkout they lie beside the package."""
    inside = _PACKAGE / "catalogs"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "catalogs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml")) if path.stem != "template"}

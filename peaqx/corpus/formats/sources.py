"""Which kind of source a path or a name is, and what it lists."""

import os
from pathlib import Path

from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.listing import Listing
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, StorageOptions, absolute, folder_of, is_url, name_of

_PACKAGE = Path(__file__).parents[2]


def read_listing(
    source: Location, root: Location | None, storage_options: StorageOptions
) -> Listing:
    """What a manifest or a catalog says, with the arguments of `open_corpus`. Opens no audio."""
    if not isinstance(source, str | os.PathLike):
        raise PeaqxError(f"A corpus is opened from a path or a URL, not a {type(source).__name__}.")
    place, folder = _locate(os.fspath(source), root), None if root is None else absolute(root)
    if folder is not None and not is_url(folder) and not Path(folder).is_dir():
        raise PeaqxError(f"The root {folder} is not a folder. Check the path.")
    if name_of(place).partition("::")[0].lower().endswith((".yaml", ".yml")):
        from peaqx.corpus.formats.catalog import read_catalog  # pydantic is slow to import.

        return read_catalog(place, folder, storage_options)
    folder = folder or folder_of(absolute(place))
    return read_manifest(place, folder, storage_options=storage_options)


def _shipped_catalogs() -> dict[str, Path]:
    """The catalogs that come with peaqx, by name. In a checkout they lie beside the package."""
    inside = _PACKAGE / "catalogs"
    folder = inside if inside.is_dir() else _PACKAGE.parent / "catalogs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml")) if path.stem != "template"}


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

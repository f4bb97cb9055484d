# ruff: noqa: RUF100
from peaqx.files.credentials import without_secrets as without_secrets  # noqa: F401 FORWARD
from peaqx.files.fingerprints import RemoteVersion as RemoteVersion  # noqa: F401 FORWARD
from peaqx.files.fingerprints import fingerprint_of as fingerprint_of  # noqa: F401 FORWARD
from peaqx.files.paths import Location as Location  # noqa: F401 FORWARD
from peaqx.files.paths import StorageOptions as Options  # noqa: F401 FORWARD
from peaqx.files.paths import is_url as is_url  # noqa: F401 FORWARD
from peaqx.files.paths import local_path as local_path  # noqa: F401 FORWARD
from peaqx.files.paths import name_of as name_of  # noqa: F401 FORWARD
from peaqx.files.reading import FileReader as Bytes  # noqa: F401 FORWARD
from peaqx.files.reading import MissingFileError as MissingFileError  # noqa: F401 FORWARD
from peaqx.files.reading import cause_of as cause_of  # noqa: F401 FORWARD

# ruff: noqa: RUF100
from tests.store.workspace import ABSENT as ABSENT  # noqa: F401 FORWARD
from tests.store.workspace import FAILED as FAILED  # noqa: F401 FORWARD
from tests.store.workspace import OK as OK  # noqa: F401 FORWARD
from tests.store.workspace import PENDING as PENDING  # noqa: F401 FORWARD
from tests.store.workspace import UNDEFINED as UNDEFINED  # noqa: F401 FORWARD
from tests.store.workspace import Workspace as Studio  # noqa: F401 FORWARD
from tests.store.workspace import assert_done_pairs_are_whole as assert_done_pairs_are_whole  # noqa: F401 FORWARD
from tests.store.workspace import assert_same as assert_same  # noqa: F401 FORWARD
from tests.store.workspace import files_of as files_of  # noqa: F401 FORWARD
from tests.store.workspace import open_with_xarray as plain  # noqa: F401 FORWARD
from tests.store.workspace import start_python as start  # noqa: F401 FORWARD
from tests.store.workspace import wait_until as wait_until  # noqa: F401 FORWARD

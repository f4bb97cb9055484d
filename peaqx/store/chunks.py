# ruff: noqa: RUF100
from peaqx.store.arrays import Position as Index  # noqa: F401 FORWARD
from peaqx.store.arrays import ZarrArray as ZarrArray  # noqa: F401 FORWARD

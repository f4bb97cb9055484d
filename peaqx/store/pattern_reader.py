# ruff: noqa: RUF100
from peaqx.store.patterns import PairPattern as PairPattern  # noqa: F401 FORWARD

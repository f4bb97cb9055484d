# ruff: noqa: RUF100
from peaqx.store.damage.check import unchecked_parts as unchecked_parts  # noqa: F401 FORWARD

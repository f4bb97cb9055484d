# ruff: noqa: RUF100
from peaqx.stages.execution.scorer import MemorySink as MemorySink  # noqa: F401 FORWARD

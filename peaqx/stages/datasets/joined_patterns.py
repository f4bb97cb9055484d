# ruff: noqa: RUF100
from peaqx.stages.execution.from_patterns import check_made_alike as check_made_alike  # noqa: F401 FORWARD

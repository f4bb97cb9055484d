# ruff: noqa: RUF100
from peaqx.stages.execution.calls import Block as Values  # noqa: F401 FORWARD
from peaqx.stages.execution.scorer import Scorer as Scorer  # noqa: F401 FORWARD
from peaqx.stages.execution.scorer import Sink as Sink  # noqa: F401 FORWARD

# ruff: noqa: RUF100
from typing import Any

from peaqx.stages.datasets import workload
from peaqx.stages.datasets.workload import BATCH_PAIRS as BATCH_PAIRS  # noqa: F401 FORWARD
from peaqx.stages.datasets.workload import Batch as Batch  # noqa: F401 FORWARD
from peaqx.stages.datasets.workload import PairToScore as Job  # noqa: F401 FORWARD
from peaqx.stages.datasets.workload import Workload as Work  # noqa: F401 FORWARD
from peaqx.stages.datasets.workload import batch_of as batch_of  # noqa: F401 FORWARD
from peaqx.stages.datasets.workload import batches as batches  # noqa: F401 FORWARD
from peaqx.stages.planning.request import Request


def prepare(source: Any, **keywords: Any) -> workload.Workload:  # FORWARD
    return workload.prepare(source, Request.checked(**keywords))

# ruff: noqa: RUF100
from peaqx.corpus.listing import ONLY_CODEC as ONLY_CODEC  # noqa: F401 FORWARD
from peaqx.corpus.listing import item_labels as item_labels  # noqa: F401 FORWARD

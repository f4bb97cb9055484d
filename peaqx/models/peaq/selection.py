# ruff: noqa
from peaqx.models.peaq.frame_selection import DATA_SAMPLES as DATA_SAMPLES  # noqa: F401 FORWARD
from peaqx.models.peaq.frame_selection import DATA_SUM as DATA_SUM  # noqa: F401 FORWARD

# ruff: noqa: RUF100
from peaqx.cli.score import print_summary as print_summary  # noqa: F401 FORWARD
from peaqx.cli.score import score_with_progress as score_with_progress  # noqa: F401 FORWARD

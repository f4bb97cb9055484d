# ruff: noqa: RUF100
from peaqx.cli.terminal import plain_warnings as plain_warnings  # noqa: F401 FORWARD

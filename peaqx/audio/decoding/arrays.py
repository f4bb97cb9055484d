# ruff: noqa: RUF100
from peaqx.audio.decoding.inputs import ArrayInput as ArrayInput  # noqa: F401 FORWARD

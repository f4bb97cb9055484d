# ruff: noqa: RUF100
from peaqx.audio.decoding.inputs import FileInput as FileInput  # noqa: F401 FORWARD
from peaqx.audio.decoding.inputs import read_header as read_header  # noqa: F401 FORWARD

# ruff: noqa: RUF100
"""Labels that stay text."""

import re

from peaqx.files.writing import save as save  # noqa: F401 FORWARD

# Control characters, line breaks, changes of direction, and what XML or UTF-8 cannot hold.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def visible(label: object) -> str:
    """A label with its control characters spelled out, as in `\\x1b`."""
    return _UNSHOWABLE.sub(lambda found: ascii(found[0])[1:-1], str(label))

"""The library's Python warnings, printed as a command prints its own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from peaqx.cli.terminal import print_aside


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Each goes to standard error at once, without a file and line of source."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print_aside(f"warning: {message}")
        yield

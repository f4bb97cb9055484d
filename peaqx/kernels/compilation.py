"""numba in peaqx's own processes: safe settings, and a notice of why a first run is slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

COMPILING = "Compiling the models for this CPU; this happens only once."
NUMBA_DEFAULTS = {
    "NUMBA_CACHE_DIR": "",
    "NUMBA_CACHE_LOCATOR_CLASSES": "",
    "NUMBA_DISABLE_JIT": "0",
}
"""For the environment, which overrides a `.numba_config.yaml` in the working directory. With
these settings, such a file could have numba load code from a data folder."""


@contextmanager
def compilation_notice(say: Callable[[str], object]) -> Iterator[None]:
    """Says `COMPILING`, once, if any kernel that runs meanwhile is not in the cache."""
    from numba.core import event

    class Notice(event.Listener):
        said = False

        def on_start(self, event: Any) -> None:
            if not self.said:
                self.said = True
                say(COMPILING)

        def on_end(self, event: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Notice()):
        yield

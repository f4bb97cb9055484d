"""The first code of ours that a worker runs, in the check before a run and in every task.

It is sent as source text, and imports nothing at its top that the worker may lack. A pickled
function would travel as bytecode, which crashes any other version of Python.
"""

import pickle
import sys
from io import BytesIO
from typing import Any


def answer(python: str, version: str, parcel: BytesIO) -> Any:
    """Call what is pickled in `parcel`. Text is what this worker lacks, to follow its name."""
    if (own := "{}.{}".format(*sys.version_info)) != python:
        return f"runs Python {own}, not {python}."
    try:
        import peaqx

        if peaqx.__version__ != version:
            return f"has peaqx {peaqx.__version__}, not {version}."
        call = pickle.loads(parcel.getvalue())
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "peaqx":
            return "has no peaqx."
        return f"cannot load peaqx: {type(error).__name__}: {error}"
    return call()


def answer_with_name(python: str, version: str, parcel: BytesIO) -> Any:
    """Within a task: as `answer`, but what is lacking comes after the worker's address and name."""
    from distributed import get_worker

    found, worker = answer(python, version, parcel), get_worker()
    return (worker.address, worker.name, found) if isinstance(found, str) else found

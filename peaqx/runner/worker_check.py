"""Checks on a worker that it has the client's versions of Python and peaqx, before it runs a call.

The client sends this module as source text, because a pickled function would travel as bytecode,
which crashes any other version of Python. So its top imports nothing that a worker may lack.
"""

import pickle
import sys
from io import BytesIO
from typing import Any


def check_and_call(python: str, version: str, pickled_call: BytesIO) -> Any:
    """The call's result; or, as text to follow the worker's name, why it cannot be made here."""
    if (own := "{}.{}".format(*sys.version_info)) != python:
        return f"runs Python {own}, not {python}."
    try:
        import peaqx

        if peaqx.__version__ != version:
            return f"has peaqx {peaqx.__version__}, not {version}."
        call = pickle.loads(pickled_call.getvalue())
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "peaqx":
            return "has no peaqx."
        return f"cannot load peaqx: {type(error).__name__}: {error}"
    return call()

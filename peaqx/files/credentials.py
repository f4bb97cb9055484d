"""Keeping credentials out of messages: those in a URL, and those among fsspec's options."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

# A password may hold a slash; digits and then a slash are a port.
_USER = re.compile(r"(?<=://)(?:[^/@:\s]*:(?!\d+/)[^@\s]*@)?(?:[^/\s]*@)?")
_QUERY = re.compile(r"((?:https?://[^?\s]*\?|://[^?\s]*\?(?=[\w-]+=)))[^\s'\"]*")
_SECRET_OPTION = re.compile(
    "key|secret|token|pass|auth|credential|header|cookie|params|connection_string|sas",
    re.IGNORECASE,
)


def without_secrets(text: str, options: Mapping[str, Any] | None) -> str:
    """Any text, less the user, password and query of each URL in it, and the secret `options`."""
    text = _QUERY.sub(lambda found: found[1][:-1], _USER.sub("", text))
    for secret in sorted(_secrets_in(options), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def public_url(url: str) -> str:
    """A URL without its user, password and query."""
    return without_secrets(_escaped(url), None)


def users_and_queries(url: str) -> list[str]:
    """The parts of a URL that `public_url` drops, and that may choose which file is meant.

    The password is not among them: it chooses no file, and a short one could be found from a
    digest of these parts.
    """
    url = _escaped(url)
    users = [user.partition(":")[0] for user in _USER.findall(url) if user]
    return users + [found[0].removeprefix(found[1]) for found in _QUERY.finditer(url)]


def _escaped(url: str) -> str:
    """In running text a space or a quote ends a query; in a URL by itself it does not."""
    if found := _QUERY.search(url):
        return url[: found.end(1)] + re.sub(r"[\s'\"]", lambda c: quote(c[0]), url[found.end(1) :])
    return url


def _secrets_in(value: Any, is_secret: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _secrets_in(inner, is_secret or bool(_SECRET_OPTION.search(str(key))))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _secrets_in(inner, is_secret)
    elif is_secret and isinstance(value, str | bytes) and value:
        yield os.fsdecode(value)

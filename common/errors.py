"""Bad input is an error, and a broken invariant is a bug; the two never share an exception."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A user's mistake. The message is one line that names the cause and the remedy."""


class MalformedError(ValueError):
    """Bytes from the network that break the wire format. They are counted and dropped."""


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Puts the file, or the place in it, before the message of a mistake."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for an unknown word: the nearest right one, or else all of them."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"

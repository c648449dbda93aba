"""The one exception for a user's mistake."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input or usage. The message is one line that names the place, the cause and the remedy."""


class MissingLibrary(InputError):
    """A fault of the installation. The message has the command that mends it."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    names = list(choices)
    nearest = difflib.get_close_matches(name.lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"

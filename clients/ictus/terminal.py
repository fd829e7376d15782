"""Writing to a terminal, where text from files and from the service must stay text."""

import sys


def printable(text: str) -> str:
    """Return the text on one line, with control characters spelled out so that a terminal does not obey them."""
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def note(text: str) -> None:
    """Print a line of progress, or a warning, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)

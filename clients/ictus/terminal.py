"""Writing to a terminal, where text from files and from the service must stay text."""

import io
import sys


def tolerate_code_pages() -> None:
    """Spell out the letters that an output's code page lacks, as `\\u0141`, where printing them would raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def print_file(text: str) -> None:
    """Print the content of a file. Redirected, it is UTF-8 whatever the code page, so that it can be read back."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    print(text.rstrip("\n"))


def printable(text: str) -> str:
    """Return the text on one line, with control characters spelled out so that a terminal does not obey them."""
    return "".join(letter if letter.isprintable() else letter.encode("unicode_escape").decode() for letter in text)


def note(text: str) -> None:
    """Print a line of progress, or a warning, on standard error."""
    print(printable(text), file=sys.stderr, flush=True)

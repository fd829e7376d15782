"""Running the `ictus` command in this process, which is seconds quicker than starting another."""

import contextlib
import csv
import io
import sys
from typing import NamedTuple
from unittest import mock


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def run_ictus(*arguments):
    """An exception that would have reached the user as a traceback is raised."""
    from ictus.cli import main

    out, err, status = io.StringIO(), io.StringIO(), 0
    argv = mock.patch.object(sys, "argv", ["ictus", *map(str, arguments)])
    with argv, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    if isinstance(status, str):
        return Outcome(1, out.getvalue(), err.getvalue() + status)
    return Outcome(status, out.getvalue(), err.getvalue())


def read_table(path):
    """The rows of a CSV or TSV file, as dictionaries."""
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(lines, delimiter="\t" if path.suffix == ".tsv" else ","))

"""`python -m ictus`."""

from ictus.cli import main

main()

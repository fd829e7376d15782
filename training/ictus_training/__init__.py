"""Data sets, channel selection, fitting, export, evaluation and studies."""

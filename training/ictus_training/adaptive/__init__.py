"""Fitting a detector for any patient, like the built-in `adaptive`, on an archive of many people."""

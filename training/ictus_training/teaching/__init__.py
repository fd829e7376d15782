"""Training on a long record of which only parts have been read, and saying beforehand what the model would change."""

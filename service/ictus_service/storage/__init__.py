"""The state folder, and the databases in it."""

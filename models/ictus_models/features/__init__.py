"""Feature sets, and the engine that runs those of a recipe."""

"""The models that a node offers."""

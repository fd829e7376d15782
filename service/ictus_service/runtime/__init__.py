"""The process itself: its logs, its background tasks and its heap."""

"""The process itself: its event loop, logs, background tasks and heap, and whom it trusts."""

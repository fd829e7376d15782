"""Alerts: the rules that raise them, the log that keeps them, and the ways in which they go out."""

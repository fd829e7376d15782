"""Alerts: the rules that raise them, and the log that keeps them."""

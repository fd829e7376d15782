"""Ingest, live streams, alerts, the store, the API and the dashboard."""

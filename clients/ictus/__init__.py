"""Ictus: real-time seizure detection. Research software, not a medical device."""

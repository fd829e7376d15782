"""What is kept besides alerts: clips and trends. Both are written behind the detector's back, and both expire."""

"""What is kept of the signal: the recording and trends. Both are written behind the detector's back, and expire."""

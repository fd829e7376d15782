"""Playing a recording to a service as if it were live, and measuring what comes back."""

"""Live streams: their detectors, their health, and the ward that holds them."""

"""The worker that trains on a stay. It stands here because it needs both the service and training."""

"""What the service tells other systems: webhooks and metrics."""

"""Work that grows with a request, and the low-priority processes that do it while the event loop judges frames."""

"""Channels, units, chunks, epoching, quality, resampling, readers, labels and the simulator."""

"""Turning a stay into a labelled BIDS folder that `ictus train` takes."""

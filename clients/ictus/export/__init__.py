"""Turning reviewed alerts into a labelled BIDS folder that `ictus train` takes."""

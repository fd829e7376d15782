"""The demo: train a model, serve it, and play a seizure that it has not seen."""

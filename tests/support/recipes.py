"""A recipe for tests that need some model, and quickly."""

import ictus


def small_recipe():
    return ictus.load_recipe("default").changed(
        classifier={"n_estimators": 10}, training={"disturb": False, "folds": 2}, epoch={"hop_s": 0.5}
    )

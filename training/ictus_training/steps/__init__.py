"""The transforms, balancers and classifiers that a recipe can name.

Each is a dataclass whose fields are its keys in a recipe; `kinds` checks a recipe against their annotations.
"""

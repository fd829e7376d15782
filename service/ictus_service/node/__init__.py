"""One node: it builds, starts and stops the parts, and hands each what it needs."""

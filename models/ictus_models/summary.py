"""A model's manifest in a few lines, for the terminal and the notebook alike."""

from ictus_models.manifest import AnyManifest, Manifest


def summary_of(manifest: AnyManifest) -> list[str]:
    """Return an indented line for each of the main facts."""
    seen, own = manifest.validation, manifest if isinstance(manifest, Manifest) else None
    lines = [
        f"  recipe     {f'{own.recipe.name}, at {own.wiring.rate_hz:g} Hz' if own else 'adaptive'}",
        f"  data       {seen.seizures} seizure(s), {seen.background_s / 60:.1f} min seizure-free",
        f"  channels   {', '.join(own.wiring.labels) if own else 'any'}",
        f"  threshold  {manifest.threshold:g}",
    ]
    if seen.detected is not None:
        delay = "" if seen.median_delay_s is None else f", median delay {seen.median_delay_s:g} s"
        lines.append(
            f"  held out   {seen.detected} of {seen.seizures} found{delay}, {seen.false_alarms} false alarm(s)"
            + (" (these folds also set the threshold; ictus evaluate is stricter)" if own else "")
        )
    return lines

"""Cross-validation with whole seizures held out, its figures, and its report."""

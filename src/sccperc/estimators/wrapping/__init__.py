"""The wrapping probabilities at the threshold."""

"""What to sample and at what cost, for a scale, a budget or a target."""

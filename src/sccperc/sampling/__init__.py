"""The experiments, and what their samplers share: random streams, arrows and the kernels' work arrays."""

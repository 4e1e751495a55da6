"""The methods. Each is one module: what it samples, how that is summed, and the estimates that follow."""

"""The methods of measurement. Each says what it samples, how that is summed, and what estimates follow."""

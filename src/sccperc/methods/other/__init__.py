"""Methods for what the paper does not study: other kinds of system, and the user's own observables."""

"""p_c: a module for each method, and the choice of the best."""

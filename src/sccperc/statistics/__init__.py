"""The bootstrap, fits and reweighting. Nothing here knows of lattices or of clusters."""

"""The fast kernels: arrays in, arrays out. Each has a slow twin in `sccperc.reference`."""

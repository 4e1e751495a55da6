"""The paper's algorithms as it describes them: slow and obvious. The kernels must agree with them exactly."""

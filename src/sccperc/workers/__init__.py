"""What turns requests into blocks: threads, processes, and the store that they fill."""

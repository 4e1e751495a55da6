"""Ask for Monte Carlo samples, make them, keep them in files, and add them up.

A block is a fixed number of samples with random numbers of its own. A shard is a run of consecutive blocks. A
store is a folder of shard files, such as results/shards. docs/shards.md and docs/sums.md give the formats.

    request    says which samples are wanted
    workers    `sample_blocks`, the one loop that makes them
    blocks     holds blocks in memory, and counts each only once
    shards     reads and writes a shard's file, and finds its place in a store
    summing    adds up samples in the groups that the bootstrap draws, and keeps the sums in files
    pool       finds shards and sums in other people's folders
    files      writes files safely, with checksums
    progress   draws progress bars
"""

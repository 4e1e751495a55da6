"""Blocks of samples: how they are asked for, made, kept in files, and added up.

A block is a fixed number of samples with random numbers of its own. A shard is a run of consecutive blocks.
A store is a folder of shard files, such as results/shards. docs/shards.md and docs/sums.md give the formats.

    request    what is to be sampled
    workers    `sample_blocks`, the one loop from requests to blocks
    blocks     blocks in memory, each counted once
    shards     a shard as a file, and its place in a store
    summing    sums by bootstrap group, and their files
    pool       other people's folders of shards and sums
    files      whole writes, and checksums
"""

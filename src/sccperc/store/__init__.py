"""Blocks of samples, in memory and in shards. docs/shards.md describes the format."""

"""Writes and reads shards. docs/shards.md describes the format."""

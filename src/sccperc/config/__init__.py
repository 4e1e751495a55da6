"""Reads config files and checks their shape. Whether they make sense is for `plan` to say."""

from sccperc.config.loading import load_config

__all__ = ["load_config"]

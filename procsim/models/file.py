"""Models that are written as TOML files. `procsim.network` reads and builds them."""

from procsim.network.file import FileModel, load_model, parse_model

__all__ = ["FileModel", "load_model", "parse_model"]

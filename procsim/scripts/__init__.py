"""A plain SimPy script as a model: it runs unchanged, with every resource watched."""

from procsim.scripts.model import ScriptModel, load_script

__all__ = ["ScriptModel", "load_script"]

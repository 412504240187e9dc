"""The released import path of the classic recursions."""

from procsim.recursion.waits import kiefer_wolfowitz, lindley

__all__ = ["kiefer_wolfowitz", "lindley"]

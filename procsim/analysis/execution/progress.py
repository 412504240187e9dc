"""A progress bar for a terminal or a notebook. Quick work and pipes get none."""

import html
import sys
import threading

from procsim.text import printable

DELAY = 1.0  # seconds


class Progress:
    """Call `begin`, then count up `done`. A thread draws it, also during one long replication."""

    def __init__(self) -> None:
        self.label, self.done, self.total = "", 0, 1
        self._closed = threading.Event()
        draw = self._in_notebook if _is_notebook() else self._on_terminal
        self._thread = threading.Thread(target=draw, daemon=True)
        if _is_notebook() or (sys.stderr is not None and sys.stderr.isatty()):
            self._thread.start()

    def begin(self, label: str, done: int, total: int) -> None:
        """Start a new stage, of which `done` out of `total` steps are made already."""
        self.label, self.done, self.total = printable(label), done, total

    def close(self) -> None:
        """Stop drawing, and remove the bar."""
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join()

    def _on_terminal(self) -> None:
        if self._closed.wait(DELAY):
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            task = bar.add_task(self.label, total=self.total, completed=self.done)
            while not self._closed.wait(0.2):
                bar.update(task, description=self.label, completed=self.done, total=self.total)
                bar.refresh()

    def _in_notebook(self) -> None:
        if self._closed.wait(DELAY):
            return
        display = sys.modules["IPython.display"]
        handle = display.display(self._bundle(), raw=True, display_id=True)
        while not self._closed.wait(0.3):
            handle.update(self._bundle(), raw=True)
        handle.update({"text/plain": ""}, raw=True)

    def _bundle(self) -> dict[str, str]:
        bar = f'<progress value="{self.done}" max="{self.total}"></progress>'
        return {"text/html": f"{html.escape(self.label)} {bar} {self.done}/{self.total}"}


def _is_notebook() -> bool:
    if "IPython.display" not in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")

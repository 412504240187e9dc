"""Packs a scene and its player into one web page."""

import base64
import hashlib
import html
import json
import os
from pathlib import Path
from string import Template

from procsim.engine.history import History
from procsim.errors import InputError, nonnegative
from procsim.report.animation.scene import Scene
from procsim.report.markup import escaped
from procsim.text import clock_time, printable

# The frame in a notebook cannot reach the notebook.
_FRAME = (
    '<iframe title="Animation" sandbox="allow-scripts" srcdoc="{}" '
    'style="width: 100%; height: 700px; border: 0"></iframe>'
)


class Animation:
    """A run as a moving picture. `Run.animate` makes one, and a notebook shows it.

    Attributes:
        html: The whole page. It needs no other file and no network.
        start, end: The clock times that it covers.
        note: A sentence that says so, if that is not the whole run. Otherwise "".
    """

    def __init__(
        self, history: History, title: str, which: str, start: float | None, end: float | None
    ) -> None:
        """`title` names the model, and `which` tells this run from the model's others."""
        start = history.begin if start is None else nonnegative("start", start)
        end = history.end if end is None else nonnegative("end", end)
        whole = f"{clock_time(history.begin)} to {clock_time(history.end)}"
        if not history.begin <= start <= end <= history.end:
            raise InputError(
                f"The run covers the times {whole}, so it cannot be shown from "
                f"{clock_time(start)} to {clock_time(end)}. Choose times within the run."
            )
        scene = Scene(history, start, end)
        if scene.is_empty:
            raise InputError("There is nothing to show: this run has no station, stock or level.")
        self.start, self.end, self.note = scene.start, scene.end, ""
        if (self.start, self.end) != (history.begin, history.end):
            self.note = "The run is too long to show whole. " * scene.is_cut + (
                f"This shows the times {clock_time(self.start)} to {clock_time(self.end)} "
                f"of a run from {whole}."
            )
        settings, clock = history.settings, history.settings.wall_clock
        data = scene.to_dict() | {
            "unit": printable(settings.time_unit or "time unit"),
            "clock": clock and clock._asdict(),
            "warmup": settings.warmup,
        }
        self.html = _page(title, which, self.note, data)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the page. Its name must end in .html, and a file of that name is replaced.

        Raises InputError if it cannot be written.
        """
        path = page_path(path)
        try:
            path.write_text(self.html, encoding="utf-8", newline="\n")
        except OSError as error:
            raise InputError(
                f"Cannot write {printable(path)}: {error.strerror}. Choose another place."
            ) from None

    def __repr__(self) -> str:
        times = f"{clock_time(self.start)} to {clock_time(self.end)}"
        return f'<Animation of the times {times}. Save it with .write("page.html")>'

    def _repr_html_(self) -> str:
        return _FRAME.format(html.escape(self.html))


def page_path(path: str | os.PathLike[str]) -> Path:
    """The path, if a page can be saved there. Raises InputError if not."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"The page needs a file name that ends in .html, not {printable(path)}.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {printable(path.parent)}. Make it first.")
    return path


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _page(title: str, which: str, note: str, data: dict[str, object]) -> str:
    script = "\n".join(map(_source, ("story.js", "floor.js", "player.js")))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(_source("page.html")).substitute(
        # The browser enforces what the page promises: no network, and no script but this one.
        policy=f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'",
        title=escaped(title),
        which=escaped(which),
        note=escaped(note),
        style=_source("page.css"),
        # Without "<", no name can close the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        script=script,
    )

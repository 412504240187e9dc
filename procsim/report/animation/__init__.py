"""A run as a moving picture: one web page, made from the run's records.

`scene` says what happened, `floor` says where to draw it, and `Animation` packs that into a
page. There `story.js` reads it, `floor.js` draws it, and `player.js` keeps the clock.
"""

import base64
import hashlib
import html
import os
from pathlib import Path

from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from procsim.engine.history import History
from procsim.errors import InputError, nonnegative
from procsim.report.animation.scene import Scene
from procsim.report.templates import render
from procsim.saving import checked_path, save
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
            self.note = (
                f"This shows the times {clock_time(self.start)} to {clock_time(self.end)} "
                f"of a run from {whole}."
            )
        if scene.is_cut:
            self.note = f"The run is too long to show whole. {self.note}"
        settings, clock = history.settings, history.settings.wall_clock
        data = scene.to_dict() | {
            "unit": printable(settings.shown_unit or "time unit"),
            "clock": clock._asdict() if clock else None,
            "warmup": settings.warmup,
        }
        self.html = _page(title, which, self.note, data)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the page. Its name must end in .html, and a file of that name is replaced.

        Raises InputError if it cannot be written.
        """
        save(checked_path(path, ".html", ".htm"), self.html)

    def __repr__(self) -> str:
        times = f"{clock_time(self.start)} to {clock_time(self.end)}"
        return f'<Animation of the times {times}. Save it with .write("page.html")>'

    def _repr_html_(self) -> str:
        return _FRAME.format(html.escape(self.html))


def _page(title: str, which: str, note: str, data: dict[str, object]) -> str:
    parts = (Path(__file__).with_name(f"{name}.js") for name in ("story", "floor", "player"))
    script = "\n".join(path.read_text("utf-8") for path in parts)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return render(
        "animation/page.html",
        title=title,
        which=which,
        note=note,
        data=htmlsafe_json_dumps(data, separators=(",", ":"), allow_nan=False),
        script=Markup(script),
        digest=digest,
    )

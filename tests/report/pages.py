"""Reads a report as its reader would."""

import re
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.source, self.tags, self.words = path.read_text("utf-8"), [], []
        self.tables, self._cell = [], None  # each cell is a list of its texts
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self._cell = []
            self.tables[-1][-1].append(self._cell)

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self._cell = None

    def handle_data(self, data):
        self.words.append(data)
        if self._cell and self.tags[-1][0] == "span":  # the rest of a number
            self._cell[-1] += data
        elif self._cell is not None:
            self._cell.append(data)

    def rows(self, first_heading):
        """The rows of the table with this first heading. Small print follows a bar."""
        (table,) = (x for x in self.tables if x[0][0][0] == first_heading)
        return [["|".join(cell) for cell in row] for row in table]

    @property
    def pictures(self):
        return [attributes["aria-label"] for tag, attributes in self.tags if tag == "svg"]

    def check_that_it_stands_alone(self):
        assert not {tag for tag, _ in self.tags} & {"script", "link", "img", "iframe", "a"}
        ids = [attributes["id"] for _, attributes in self.tags if "id" in attributes]
        assert len(ids) == len(set(ids))
        targets = re.findall(r'(?:href="|src="|url\()([^")]*)', self.source)
        elsewhere = set(targets) - {f"#{name}" for name in ids}
        assert all(target.startswith("data:image/png;") for target in elsewhere)
        assert "://" not in self.source


def numbers(text):
    return [float(x) for x in re.findall(r"-?\d+(?:\.\d+)?", text)]

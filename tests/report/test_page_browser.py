"""The report in a real browser: wide, on a phone, and on A4."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import procsim as ps
from procsim.models.bank import Bank
from procsim.models.inventory import Inventory
from procsim.report.page import write_report

WIDE, PHONE, A4 = 1200, 360, 680  # in pixels, and for A4 between the margins
FEW = {"until": 120, "within": 2, "replications": 10, "workers": 1}
TARGETS = ["clerks.service_level>=0.7", "clerks.wait_p90<=9", "clerks.wait_mean<=4"]
MARK = (0xE6, 0xF1, 0xF8)  # behind the chosen row

# The cells that are not whole between the edges of the page, and the texts of the marked rows.
READ = """() => {
  const edge = document.documentElement.clientWidth;
  const cut = [...document.querySelectorAll("td")].filter(cell => {
    const box = cell.getBoundingClientRect();
    return box.left < 0 || box.right > edge || cell.scrollWidth > cell.clientWidth + 1;
  });
  const colour = row => getComputedStyle(row).backgroundColor;
  const marked = [...document.querySelectorAll("tr")].filter(x => colour(x) != "rgba(0, 0, 0, 0)");
  return {
    cut: cut.map(cell => cell.textContent),
    marked: marked.map(row => [...row.cells].map(cell => cell.textContent)),
    layout: getComputedStyle(marked[0]).display,
  };
}"""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    """Each question's file, and the choice that it made."""
    cost, clerks = "25*clerks + 60*clerks.queue_mean", {"clerks": [2, 5, 6]}
    results = {
        "size": ps.size(Bank(), clerks, TARGETS, **FEW),
        "optimize": ps.optimize(Bank(), clerks, minimize=cost, target=TARGETS, **FEW),
    }
    folder = tmp_path_factory.mktemp("pages")
    for name, result in results.items():
        write_report(result, folder / f"{name}.html")
    return {name: (folder / f"{name}.html", x.choice["clerks"]) for name, x in results.items()}


def show(tab, path, width, media="screen"):
    tab.set_viewport_size({"width": width, "height": 800})
    tab.emulate_media(media=media)
    tab.goto(path.as_uri())


@pytest.mark.parametrize(("question", "verdict"), [("size", "met"), ("optimize", "chosen")])
@pytest.mark.parametrize(
    ("width", "media", "layout"),
    [(WIDE, "screen", "table-row"), (PHONE, "screen", "grid"), (A4, "print", "table-row")],
)
def test_tables_are_whole_and_mark_the_choice(tab, pages, question, verdict, width, media, layout):
    path, choice = pages[question]
    show(tab, path, width, media)
    seen = tab.evaluate(READ)
    assert seen["cut"] == []
    assert [(row[0], row[-1]) for row in seen["marked"]] == [(str(choice), verdict)]
    assert seen["layout"] == layout


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="no pdftoppm: install poppler-utils")
def test_paper_has_the_verdicts_the_mark_and_the_details(tab, pages):
    show(tab, pages["optimize"][0], WIDE, "print")
    paper = tab.pdf(format="A4")  # without backgrounds, as a browser prints by default
    words = subprocess.check_output(["pdftotext", "-", "-"], input=paper).decode()
    assert "verdict" in words and "misses a" in words and "clerks = " in words
    picture = subprocess.check_output(["pdftoppm", "-png", "-r", "40", "-singlefile"], input=paper)
    pixels = 255 * imread(io.BytesIO(picture))[..., :3]
    assert (np.abs(pixels - MARK) < 2).all(axis=2).mean(axis=1).max() > 0.5  # across the sheet


def test_the_colour_scale_of_two_varied_numbers_shows(tab, tmp_path):
    vary = {"reorder_point": [20, 40], "lot": [30, 60]}
    few = {"until": 30, "replications": 3, "max_replications": 6, "workers": 1}
    write_report(
        ps.optimize(Inventory(), vary, minimize="stock.level_mean", **few), tmp_path / "map.html"
    )
    show(tab, tmp_path / "map.html", WIDE)
    pixels = imread(io.BytesIO(tab.locator("figure image").screenshot()))[..., :3]
    middle = pixels[:, pixels.shape[1] // 2]
    assert middle[5] == pytest.approx([0.99, 0.91, 0.14], abs=0.1)  # the ends of viridis
    assert middle[-5] == pytest.approx([0.27, 0.0, 0.33], abs=0.1)

"""Makes animation.gif beside this file. It needs Playwright and a Chromium browser."""

import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import procsim as ps

DOCS = Path(__file__).parent
START, END = 2400, 2700  # a busy evening, in minutes
FIRST, EVENTS = 2535, 22  # where the picture starts, and how many events it shows
WALK = [70, 140, 210, 280, 350, 440]  # the moments of each walk that get a frame, in ms
FREEZE = "ms => document.getAnimations().forEach(a => { a.pause(); a.currentTime = ms; })"


def frames(html: str) -> list[tuple[Image.Image, int]]:
    """Each picture, and for how many ms to show it."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 980, "height": 700})
        page.set_content(html)
        page.add_style_tag(content="footer, #note { display: none } input { outline: none }")
        page.locator("#slider").fill(str(FIRST))
        box, found = page.locator("body").bounding_box(), []
        for _ in range(EVENTS):
            page.evaluate(f"document.getElementById('next').click(); ({FREEZE})(0)")
            for moment in [*WALK, None]:
                if moment is None:
                    page.evaluate("document.getAnimations().forEach(a => a.finish())")
                else:
                    page.evaluate(FREEZE, moment)
                picture = Image.open(io.BytesIO(page.screenshot(clip=box))).convert("RGB")
                found.append((picture, 70 if moment else 700))
        return found


if __name__ == "__main__":
    model = ps.load_model(DOCS.parent / "data" / "emergency_department.toml")
    pictures, durations = zip(*frames(ps.simulate(model).animate(START, END).html), strict=True)
    # One palette for all frames, so that each stores only what changed.
    palette = pictures[len(pictures) // 2].quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures)
    first.save(
        DOCS / "animation.gif", save_all=True, append_images=rest, duration=durations, loop=0
    )

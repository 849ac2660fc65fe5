"""Follow the tutorials, and take the pictures that they show of their reports.

python tests/make_pictures.py
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright
from reporting.conftest import NO_CALLS_HOME
from test_tutorials import follow

IMAGES = Path(__file__).parents[1] / "docs" / "images"
TUTORIALS = "first-building", "damage", "earthquake", "monitoring", "opensees"
WIDTH, MARGIN = 860, 12
# The report's folder, the element at the picture's top, and how many plots below it are shown.
PICTURES = {
    "report": ("survey-1", "body", 3),
    "modes": ("modes", "h2:has-text('shapes')", 1),
    "damage": ("change", "body", 2),
    "quake": ("quake", "body", 2),
    "monitor": ("watch", "body", 2),
    "opensees": ("frame", "h2:text-is('The model')", 2),
}


def picture(page, first, plots):
    top = max(page.locator(first).first.bounding_box()["y"] - MARGIN, 0)
    boxes = filter(None, (each.bounding_box() for each in page.locator("svg, canvas").all()))
    below = [box for box in boxes if box["y"] >= top and box["height"] > 5 * MARGIN]
    bottom = max(box["y"] + box["height"] for box in below[:plots])
    clip = {"x": 0, "y": top, "width": WIDTH, "height": bottom - top + MARGIN / 4}
    return Image.open(io.BytesIO(page.screenshot(clip=clip, full_page=True))).convert("RGB")


def main():
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        for name in TUTORIALS:
            follow(f"{name}.md", folder)
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=NO_CALLS_HOME
        )
        page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": 900})
        for name, (report, *extent) in PICTURES.items():
            page.goto(Path(folder, report, "report.html").as_uri())
            picture(page, *extent).quantize(128).save(IMAGES / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()

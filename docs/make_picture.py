"""Make the README's picture from a real report: `python docs/make_picture.py`. It needs Chromium, but no data."""

import sys
import tempfile
from pathlib import Path

import apci

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from support.browser import find_chromium, open_report  # noqa: E402

#: Leaves the opening of the report, its first two charts and its first heat map.
PARTS = """
    section:not(#section-1, #section-3), footer, #section-1 figure:nth-child(n + 3), #section-3 figure ~ figure {
        display: none;
    }
"""


def main() -> None:
    if find_chromium() is None:
        sys.exit("Install Chromium, or set APCI_CHROMIUM to the program.")
    picture = DOCS / "images" / "report.png"
    picture.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        page = apci.report("CMI_2018 [1.5%]", out=Path(folder) / "report.html", workspace=folder)
        with open_report(page) as report:
            report.page.add_style_tag(content=PARTS)
            report.screenshot(picture)
    print(f"Wrote {picture} ({picture.stat().st_size // 1000} kB).")


if __name__ == "__main__":
    main()

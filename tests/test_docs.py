import re
from pathlib import Path

import pytest

from mizumori.district import load_district

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted([CHECKOUT / "README.md", *CHECKOUT.glob("docs/**/*.md"), *CHECKOUT.glob("hardware/*.md")])
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CHECKOUT)))


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES if page.parent != CHECKOUT and str(page.relative_to(CHECKOUT)) not in readme] == []


def test_every_whole_district_file_in_the_docs_is_valid(tmp_path):
    blocks = [block for page in PAGES for block in re.findall(r"(?s)```yaml\n(.*?)```", page.read_text("utf-8"))]
    districts = [block for block in blocks if re.search(r"(?m)^district:", block)]
    assert len(districts) > 5
    for text in districts:
        (tmp_path / "district.yaml").write_text(text, encoding="utf-8")
        assert load_district(tmp_path / "district.yaml").points

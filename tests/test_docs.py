import re

from tests.conftest import ROOT
from tests.reference_pages import pages

README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_generated_pages_are_current():
    assert [path.name for path, text in pages() if path.read_text() != text] == [], "run: make docs"


def test_links_and_their_anchors_lead_somewhere():
    links = [
        (page, link) for page in [README, *MANUAL] for link in re.findall(r"\]\((?!http)([^)]+)", prose(page))
    ]
    assert [(page.name, link) for page, link in links if not leads_somewhere(page, link)] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in MANUAL if f"({page.relative_to(ROOT)})" not in README.read_text()] == []


def test_the_files_and_packages_that_the_architecture_names_exist():
    text = prose(ROOT / "docs/architecture.md")
    paths = re.findall(r"`((?:portal|settlements|static|templates|tests)/[\w/.]*)`", text)
    paths += [name.replace(".", "/") for name in re.findall(r"`(portal\.[\w.]+)`", text)]
    assert [path for path in paths if not (ROOT / path).exists()] == []

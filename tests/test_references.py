import re

from tools.references import DOCS, pages


def test_references__as_committed__match_the_code():
    stale = [name for name, text in pages().items() if (DOCS / name).read_text() != text]
    assert stale == [], "run `make references`"


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_docs__every_link__leads_to_a_file_and_a_heading():
    broken, links = [], 0
    for page in [*DOCS.glob("*.md"), *DOCS.parent.glob("*.md")]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            links += 1
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert links > 50 and broken == []

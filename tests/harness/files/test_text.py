from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from harness.files.tables import Table, as_markdown
from harness.files.text import markdown_text

PIECES = [*"\\`*_[]()|~$#!@:&;<>-+=. a1", "amp;", "www.", "http://", "---"]


@pytest.mark.parametrize(
    "text", ["Task 1, exponent: rank", "andi_datasets", "R&D, #2!", "-0.3", "1.5 > 1", "10:30"]
)
def test_plain_text_gets_no_escapes(text):
    assert markdown_text(text) == text


@pytest.mark.parametrize("text", ["https://a.org", "www.a.org", "me@a.org", ":smile:", "$x$"])
def test_what_only_github_would_transform_is_escaped(text):
    assert "\\" in markdown_text(text)


@given(st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6), min_size=20))
def test_text_stays_text_in_a_heading_a_cell_and_a_paragraph(samples):
    renderer = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    for text in filter(None, ("".join(pieces).strip() for pieces in samples)):
        page = renderer.render(as_markdown(Table(text, ["name"], [[text]], text)))
        for tag in ("h2", "td", "p"):
            inside = page.partition(f"<{tag}>")[2].partition(f"</{tag}>")[0]
            assert "<" not in inside
            assert unescape(inside) == text

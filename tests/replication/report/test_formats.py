"""The article's two formats."""

import re

import pytest
from matplotlib.figure import Figure

from gsa.plots.style import save_figure
from gsa.replication.report.formats import as_html, as_pdf

TEXT = """# A title

$$x_{t+1} = \\mu$$

| Claim | Verdict |
| --- | --- |
| φ < 1 & #2 | **does not hold** |

![Figure 1a. A caption.](figure.%s)
"""


@pytest.fixture(autouse=True)
def figure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_figure(Figure((1, 1)), ["figure.png", "figure.pdf"])


def test_the_page_needs_no_other_file():
    page = as_html(TEXT % "png", "A title")
    assert [address[:14] for address in re.findall(r'src="([^"]*)', page)] == ["data:image/png"]
    assert "<script" not in page
    assert "<math" in page
    assert "φ &lt; 1 &amp; #2" in page
    assert '<td class="no"><strong>does not hold' in page


def test_the_pdf_is_the_same_each_time_and_holds_no_date():
    pdf = as_pdf(TEXT % "pdf", "A title")
    assert pdf.startswith(b"%PDF")
    assert b"CreationDate" not in pdf
    assert pdf == as_pdf(TEXT % "pdf", "A title")


@pytest.mark.parametrize("convert", [as_html, as_pdf])
def test_a_missing_figure_is_an_error(convert):
    with pytest.raises(RuntimeError, match=r"figure\.jpg"):
        convert(TEXT % "jpg", "A title")

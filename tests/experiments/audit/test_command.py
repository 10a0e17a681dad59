"""`python -m experiments.audit`, as its user meets it: the exit status and the two reports."""

import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from experiments.audit import exhibits
from experiments.audit.__main__ import main
from experiments.audit.claims import CLAIMS
from experiments.audit.compare import compare
from experiments.audit.document import escape_markdown
from experiments.classification import runs as classification_runs
from experiments.datasets import sources
from tests.experiments.audit.forging import audited, nudged, with_certificate, with_row
from tests.experiments.commands import started

MARKUP = "<script>alert(1)</script> | ![x](x.png)\n# [y](y)"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.targets, self.ids, self.text = set(), [], set(), ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.targets += [value for name, value in attrs if name in ("src", "href")]
        self.ids |= {value for name, value in attrs if name == "id"}

    def handle_data(self, data):
        self.text += data


def audit(folder, *flags):
    return main(["--out", str(folder), *map(str, flags)])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(autouse=True)
def downloads(monkeypatch, tmp_path):
    """No data set is at hand, and a download is noted instead of made."""
    asked = []
    monkeypatch.delenv("PAPEX_DATA_DIR", raising=False)
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(sources, "_download_once", lambda dataset, _: asked.append(dataset.title))
    classification_runs._instance.cache_clear()
    return asked


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small audit's time."""
    monkeypatch.setattr(exhibits, "figures", lambda audits: [])


def test_the_report(store, small_runs, shared_basis_runs, tmp_path):
    marked = with_row(small_runs[0], reference_solver=MARKUP)
    marked = replace(marked, provenance={"commit": MARKUP})
    folder, report = (
        store(qcqp_small=[marked, *small_runs[1:]], **shared_basis_runs),
        tmp_path / "r",
    )
    for name in ("table_2.md", "figure_4.png", "qcqp_small.csv"):
        (folder / name).write_text("STALE")
    before = contents(folder)
    assert audit(folder, "--report", report) == 0
    assert contents(folder) == before

    page, markdown = Page(report / "audit.html"), (report / "audit.md").read_text("utf-8")
    for text in (page.text, markdown):
        opening = ("Piecewise-Smooth", "Zhe Zhang", "numerical observations", "Evidence intact")
        places = [text.index(words) for words in (*opening, "Table 2. Small")]
        assert places == sorted(places)
        assert (
            "Evidence intact, but incomplete: no stored run fails a check. Checkpoints: 3 of 8."
            in text
        )
        assert "audit passed" not in text
        assert "Missing checkpoints: schematics.h5, neyman_pearson.h5, fairness.h5" in text
        assert f"{small_runs[0].row['inner_steps']} (323)" in text
        assert "Table 2 over 2 seeds" in text
        assert "not the paper's sizes" in text
        assert "STALE" not in text
        assert str(tmp_path) not in text
    for claim in CLAIMS:
        assert all(rule.text in page.text for rule in claim.rules)
        assert f"### {claim.name}\n" in markdown

    image, _ = (target for target in page.targets if not target.startswith("#"))
    png = (report / "audit_figures" / "figure_4.png").read_bytes()
    assert png.startswith(b"\x89PNG")
    assert image == f"data:image/png;base64,{base64.b64encode(png).decode()}"
    assert {target[1:] for target in page.targets if target.startswith("#")} <= page.ids
    assert MARKUP.replace("\n", "\\n") in page.text
    assert not page.tags & {"script", "link", "iframe"}
    assert "<" not in markdown
    assert re.findall(r"(?<!\\)\]\(([^#].*?)\)", markdown) == [
        "audit_figures/figure_4.png",
        "audit_figures/figure_4_default.png",
    ]


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("a | b\n# c", r"a \| b \# c"),
        ("<b>&lt;", r"&lt;b\>&amp;lt;"),
        ("_a_ f* L_f `x` $y$", r"\_a\_ f\* L_f \`x\` \$y\$"),
        ("http://localhost", r"http\://localhost"),
    ],
)
def test_markdown_escapes(text, escaped):
    assert escape_markdown(text) == escaped


def test_an_altered_weight_fails_the_command_and_supports_no_verdict(store, small_runs):
    run = small_runs[0]
    forged = with_certificate(run, weights=nudged(run.certificate.weights))
    folder = store(qcqp_small=[forged, *small_runs[1:5]])
    with started("experiments.audit", "--out", folder, "--data-dir", folder) as process:
        assert "its certificate is rejected" in process.communicate()[1]
        assert process.returncode == 1
    text = Page(folder / "audit.html").text
    assert "The audit FAILED" in text
    assert "of 3 runs. The worst residual" in text
    assert "(323)" not in text


def test_the_terminal_shows_sentences(store, small_runs, no_figures, capsys):
    assert audit(store(qcqp_small=small_runs)) == 0
    shown = " ".join(capsys.readouterr().out.split())
    for claim in CLAIMS:
        assert "".join(claim.statement.split()) in shown.replace(" ", "")
        assert claim.name not in shown


def test_a_run_of_other_settings_is_checked_and_named(store, small_runs, capsys):
    older = replace(small_runs[0], settings=small_runs[0].settings | {"max_oracle_calls": 777})
    assert audit(store(qcqp_small=[older])) == 0
    assert "qcqp_small, 1 of 1 runs: in no table or verdict" in capsys.readouterr().out


def test_a_damaged_file_fails_and_the_rest_is_audited(store, small_runs, capsys):
    folder = store(qcqp_small=small_runs[:1])
    (folder / "fairness.h5").write_bytes((folder / "qcqp_small.h5").read_bytes()[:2000])
    assert audit(folder) == 1
    assert "fairness.h5 is damaged" in capsys.readouterr().err
    assert "(323)" in (folder / "audit.md").read_text("utf-8")


def test_absent_data_is_not_checked_and_not_downloaded(
    store, classification, downloads, no_figures, capsys
):
    folder = store(**classification)
    assert audit(folder) == 0
    assert downloads == []
    assert "give --data-dir, or else --download" in capsys.readouterr().out
    text = Page(folder / "audit.html").text
    assert "not checked, because its data set is not available" in text
    assert len(re.findall(r"Of (\d+) [^.]*, \1 cannot be checked\.", text)) == 4
    assert "Table 5. Classification" in text

    assert audit(folder, "--download") == 0
    assert set(downloads) == {"Arcene", "COMPAS"}


def test_table_5_leaves_out_the_failed_runs_of_both_experiments(
    store, classification, generated_data, no_figures
):
    forged = [replace(run, x=nudged(run.x)) for run in classification["fairness"]]
    folder = store(neyman_pearson=classification["neyman_pearson"], fairness=forged)
    assert audit(folder) == 1
    table = Page(folder / "audit.html").text.split("Table 5. Classification")[1].split("In brac")[0]
    assert "Arcene" in table
    assert "COMPAS" not in table


def test_a_folder_with_nothing_to_audit_does_not_pass(store, small_runs, tmp_path, capsys):
    empty, full = store("empty"), store(qcqp_small=small_runs[:1])
    for flags, message in (
        ([empty], "holds no checkpoint"),
        ([tmp_path / "typo"], "is not a folder"),
        ([full, "--compare", empty], "holds no checkpoint"),
        ([full, "--report", full / "qcqp_small.h5"], "is a file"),
    ):
        with pytest.raises(SystemExit, match="2"):
            audit(*flags)
        assert message in capsys.readouterr().err
    assert not contents(empty)


@pytest.mark.parametrize(
    ("column", "here", "near", "far"),
    [
        ("reference_value", 1.0, 1 + 9e-9, 1 + 2e-8),
        ("fun", 1.0, 1 + 2e-6, 1 + 1e-4),
        ("residual", 9e-7, 0.0, 1.1e-6),
        ("residual", 3e-6, 3.9e-6, 5e-6),
        ("oracle_calls", 100, 76, 74),
        ("status", "solved", "solved", "limit"),
        ("growth", 1.0, 1, None),
    ],
)
def test_comparison_tolerances(store, small_runs, column, here, near, far):
    ours = [with_row(run, **{column: here}) for run in small_runs[:3]]
    theirs = [with_row(ours[0], seconds=99, **{column: near}), with_row(ours[1], **{column: far})]
    found = compare(
        [audited(store(qcqp_small=ours))], store("other", qcqp_small=theirs + small_runs[3:5])
    )
    assert found.overview.cells() == [["qcqp_small", "1", "1", "1", "2"]]
    ((_, run, differing, *_),) = found.differences.cells()
    assert (run.split()[-1], differing) == ("mu1=10", column)


def test_a_difference_is_a_finding_and_a_damaged_partner_an_error(store, small_runs, capsys):
    folder = store(qcqp_small=small_runs[:1])
    other = store("other", qcqp_small=[with_row(small_runs[0], oracle_calls=98765)])
    assert audit(folder, "--compare", other) == 0
    assert "98765" in capsys.readouterr().out
    assert "98765" in Page(folder / "audit.html").text
    (other / "qcqp_large.h5").write_text("not HDF5")
    assert audit(folder, "--compare", other) == 1

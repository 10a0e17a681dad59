"""Put the report together, and write its files."""

from collections import Counter
from pathlib import Path

from experiments.audit import causes, exhibits, tally
from experiments.audit.claims import CLAIMS
from experiments.audit.claims.variation import pooled
from experiments.audit.claims.verdicts import Kind, Runs, Verdict
from experiments.audit.compare import Comparison
from experiments.audit.counts import count_table
from experiments.audit.discrepancies import discrepancies
from experiments.audit.document import (
    FIGURE_FOLDER,
    Block,
    Bullets,
    Finding,
    Grid,
    Image,
    Paragraph,
    Scoreboard,
    Section,
    render,
)
from experiments.audit.folder import Audited
from experiments.harness.experiment import STUDIES
from experiments.harness.files import write_bytes, write_text
from experiments.harness.record import POINTS, Record

_FAILURES_IN_SUMMARY = 5  # The last section has them all.

_OTHER_INSTANCES = (
    "The paper's code, instances and data preparation are not available, so its numerical claims "
    "are tested on instances rebuilt from its description. A verdict says whether an observation "
    "carries over to those, not whether the paper's own figures are right."
)
_HOW_TO_READ = (
    "Each statement is turned into rules, and each rule is judged under every choice that we tried "
    "of what the paper leaves open: the recipe, the seed, the projection's accuracy and the data's "
    "scaling. If they disagree, the verdict names the choice. If some are undecided, it holds or "
    'fails "where decided". A rule about every case holds in part if it is true of more than half. '
    "The calls of the paper's method are its inner steps. The figures below are those of the "
    "stored runs, and another processor can move them."
)
_IN_THE_DOCS = (
    "docs/reproduction.md lists each of our choices, and each departure from the printed "
    "algorithm. Each experiment writes its tables in full, with the default method too."
)
_ALL_CERTIFICATES = (
    "A thinned folder lacks most certificates, though each was verified when its run ended. To "
    "make every run again and verify its certificate: python -m experiments.reproduce all"
)
_INTRODUCTIONS = {
    Kind.OBSERVATION: _HOW_TO_READ,
    Kind.PRINTED: "Our instances are not the paper's, so these verdicts say how near our "
    "rebuilding comes. They are no fault of either.",
    Kind.THEOREM: "These are measured on planted problems, whose constants are known. Runs cannot "
    "prove a bound. A bound is an upper bound, so a flatter slope supports it.",
    Kind.STRESS_TEST: "The paper claims none of these. They are our own questions about its "
    "method, and their answers do not count for or against it. The paper itself warns that its "
    "stop rule does not vouch for the final guesses, and its bounds ask for enough cuts.",
}
_WORDS = {
    Verdict.HOLDS: ("holds", "hold"),
    Verdict.HOLDS_WHERE_DECIDED: ("holds where decided", "hold where decided"),
    Verdict.DEPENDS: ("depends on a choice of ours", "depend on a choice of ours"),
    Verdict.IN_PART: ("holds in part", "hold in part"),
    Verdict.FAILS_WHERE_DECIDED: ("fails where decided", "fail where decided"),
    Verdict.FAILS: ("does not hold", "do not hold"),
    Verdict.UNKNOWN: ("cannot be checked", "cannot be checked"),
}
_COUNTED_AS = {
    Kind.OBSERVATION: "numerical observations of the paper",
    Kind.PRINTED: "tables whose printed counts should be like ours",
    Kind.THEOREM: "theorems of the paper and remarks on them",
    Kind.STRESS_TEST: "stress tests of our own, which the paper does not claim",
}
_WHAT_IS_CHECKED = (
    "Each instance is rebuilt from its seed or its data set, and nothing is solved. The stored "
    "solution is evaluated again, its certificate is proved again from fresh oracle calls, and the "
    "reference value is bounded from its stored point and multipliers. Counts are held only "
    "against the run's own history. Nothing but running the experiments again can confirm the "
    "counts, the histories and the times."
)


def _confirmed(audits: list[Audited]) -> Runs:
    return {audit.name: audit.confirmed for audit in audits}


def _thinning(runs: list[Record]) -> list[str]:
    without_points = sum(POINTS in run.thinned for run in runs)
    without_curves = sum(run.history is None and run.row["status"] != "limit" for run in runs)
    without_steps = sum(
        run.settings["method"] != "rls" and "inner_steps" not in run.row for run in runs
    )
    counts = {
        "Runs stored without their inner steps, whose calls are their evaluations": without_steps,
        "Runs taken as recorded, as their points were thinned away": without_points,
        "Finished runs without a history, which no rule about curves can use": without_curves,
    }
    return [f"{words}: {count}." for words, count in counts.items() if count]


def judge(audits: list[Audited]) -> list[Finding]:
    runs = pooled(_confirmed(audits))
    caveats = {audit.name: exhibits.caveats(audit) for audit in audits}
    findings = []
    for claim in CLAIMS:
        verdict, outcomes = claim.judge(runs)
        ruled = [(rule.text, outcome) for rule, outcome in zip(claim.rules, outcomes, strict=True)]
        notes = [note for experiment in claim.experiments for note in caveats[experiment]]
        notes += _thinning([run for name in claim.experiments for run in runs.get(name, ())])
        findings.append(
            Finding(
                claim.name,
                claim.source,
                claim.statement,
                verdict,
                ruled,
                notes,
                claim.kind,
                claim.see,
            )
        )
    return findings


def of_kind(findings: list[Finding], kind: Kind) -> list[Finding]:
    return [finding for finding in findings if finding.kind is kind]


def heading(kind: Kind) -> str:
    return f"{kind[0].upper()}{kind[1:]}"


def score(findings: list[Finding], kind: Kind) -> str:
    """Such as "Of 3 numerical observations of the paper, 2 hold and 1 holds in part."."""
    counts = Counter(finding.verdict for finding in of_kind(findings, kind))
    *parts, last = (
        f"{counts[v]} {words[counts[v] > 1]}" for v, words in _WORDS.items() if counts[v]
    )
    listed = f"{', '.join(parts)} and {last}" if parts else last
    return f"Of {counts.total()} {_COUNTED_AS[kind]}, {listed}."


def quick_warning(audits: list[Audited]) -> str:
    quick = [audit.name for audit in audits if audit.quick]
    return (
        f"Runs of --quick, not the paper's sizes or budgets: {', '.join(quick)}." if quick else ""
    )


def _found(audits: list[Audited], findings: list[Finding]) -> list[Block]:
    """Wrong evidence comes first. That it is intact says nothing of the paper, and comes last."""
    scores: list[Block] = [Bullets([score(findings, kind) for kind in Kind])]
    if warning := quick_warning(audits):
        scores.append(Paragraph(warning, "warning"))
    scores.append(Paragraph(_OTHER_INSTANCES))
    if reasons := causes.causes(_confirmed(audits)):
        scores += [Paragraph("Where our runs differ from the paper's, and why:"), Bullets(reasons)]
    if any(audit.failed for audit in audits):
        failures = Bullets(tally.failures(audits)[:_FAILURES_IN_SUMMARY])
        return [Paragraph(tally.headline(audits), "bad"), failures, *scores]
    tone = "" if tally.is_complete(audits) else "warning"
    is_thinned = any("certificate" in run.record.thinned for each in audits for run in each.runs)
    advice = f" {_ALL_CERTIFICATES}" if is_thinned else ""
    return [*scores, Paragraph(tally.headline(audits) + advice, tone)]


def _verdicts(findings: list[Finding]) -> list[Block]:
    blocks: list[Block] = [Scoreboard(heading(kind), of_kind(findings, kind)) for kind in Kind]
    if any(finding.caveats for finding in findings):
        blocks.append(Paragraph("† Its runs are incomplete, or not all checked: see its entry."))
    return blocks


def _evidence(audits: list[Audited]) -> list[Block]:
    blocks: list[Block] = [Paragraph(_WHAT_IS_CHECKED), Grid(tally.check_table(audits))]
    if failures := tally.failures(audits):
        blocks += [Paragraph("This evidence failed.", "bad"), Bullets(failures)]
    if omissions := tally.omissions(audits):
        blocks += [Paragraph("What this audit leaves out:"), Bullets(omissions)]
    return [
        *blocks,
        *(Grid(each, prose=True) for each in (count_table(), tally.provenance_table(audits))),
    ]


def _comparison(comparison: Comparison) -> list[Block]:
    blocks: list[Block] = [Paragraph(error, "bad") for error in comparison.errors]
    blocks.append(Grid(comparison.overview))
    if comparison.differences.rows:
        blocks.append(Grid(comparison.differences, prose=True))
    return blocks


def compose(
    audits: list[Audited], findings: list[Finding], comparison: Comparison | None
) -> list[Section]:
    by_name = {audit.name: audit for audit in audits}
    compared = [] if comparison is None else [Section("Comparison", _comparison(comparison))]
    reasons: list[Block] = list(map(Grid, causes.tables(_confirmed(audits))))
    studies = [block for name in STUDIES for block in exhibits.study(by_name[name])]
    return [
        Section("What was found", _found(audits, findings)),
        *compared,
        Section("Verdicts", _verdicts(findings)),
        Section(
            "Our tables beside the paper's", [*exhibits.tables(by_name), Paragraph(_IN_THE_DOCS)]
        ),
        *([Section("Causes", reasons)] if reasons else []),
        Section("Figures", [*exhibits.figures(by_name), *studies]),
        Section("Where the paper disagrees with itself", [Bullets(discrepancies())]),
        *(
            Section(heading(kind), [Paragraph(_INTRODUCTIONS[kind]), *of_kind(findings, kind)])
            for kind in Kind
        ),
        Section("Evidence", _evidence(audits)),
    ]


def write_report(sections: list[Section], folder: Path) -> list[Path]:
    """Write audit.html, and audit.md with its figures."""
    (folder / FIGURE_FOLDER).mkdir(parents=True, exist_ok=True)
    images = {b.name: b for section in sections for b in section.blocks if isinstance(b, Image)}
    for name in exhibits.FIGURES | exhibits.STUDY_FIGURES:
        path = folder / FIGURE_FOLDER / f"{name}.png"
        if name in images:
            write_bytes(path, images[name].png)
        else:
            path.unlink(missing_ok=True)  # That of an earlier audit.
    paths = [folder / "audit.html", folder / "audit.md"]
    for path in paths:
        write_text(path, render(sections, path.suffix.removeprefix(".")))
    return paths

"""The finding of samples that share α, in plain sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from coalframe.core.notices import Notice, notices
from coalframe.data.parsing.messages import listing, several
from coalframe.report import finding as single
from coalframe.report.evidence import CUT
from coalframe.report.finding import Finding
from coalframe.report.several.study import Case, Study
from coalframe.report.words import number

_SIGNIFICANT = 0.05


def finding_of(case: Case) -> Finding:
    """That of the sample, or of its populations apart with the pooled one beside it."""
    pooled = case.analysis.finding
    if case.apart is None:
        return pooled
    data = case.analysis.plan.data
    cautions = [each for each in notices(data.cautions) if each.code != "pooled-populations"]
    found = joint_finding(case.apart, "population", cautions)
    structure = data.description.structure
    assert structure
    apart = (
        f"The populations differ ({structure.tests.replace('Phi', 'Φ')}), so each was fitted apart."
    )
    beside = f"Pooled, they would have given: “{pooled.headline}”."
    return found._replace(grounds=f"{apart} {found.grounds} {beside}")


def joint_finding(study: Study, noun: str = "sample", cautions: Sequence[str] = ()) -> Finding:
    cautions = [*cautions, *_left_out(study, noun)]
    if (joint := study.joint) is None:
        words = f"No {noun} has a finding of its own, so there is nothing to add up."
        grounds = "The table says why for each."
        return Finding("unknown", "No finding", words, "Unknown", grounds, tuple(cautions))
    findings = {label: finding_of(study.cases[label]) for label in study.supports}
    verdicts = [found.verdict for found in findings.values()]
    grown = sum(verdict in ("growth", "both") for verdict in verdicts)
    if joint.needed:
        verdict = "both" if grown == len(verdicts) else "multiple mergers"
    else:
        alike = "growth" if grown == len(verdicts) else "cannot tell"
        verdict = "neither" if set(verdicts) == {"neither"} else alike
    cautions += [each.about(n) for n, found in findings.items() for each in notices(found.cautions)]
    if study.p_value is not None and study.p_value <= _SIGNIFICANT:
        differing = f"The {noun}s do not share one α, so the joint estimate is only an average."
        cautions.insert(0, Notice("unequal-alphas", differing))
    grade = single.graded(joint.fall, cautions) if joint.needed else "Undecided"
    sentences = " ".join(_sentences(study, noun, grown))
    grounds = (
        f"Without multiple mergers the summed log-likelihood falls by {single.fall(joint)}, and by "
        f"a rule of thumb more than {CUT:.2f} counts. {_kind(study, noun)}"
    )
    grounds += f" {single.CLOSE_CALL}" * joint.is_close
    headline = single.HEADLINES[verdict]
    return Finding(verdict, headline, sentences, grade, grounds.strip(), tuple(cautions))


def _sentences(study: Study, noun: str, grown: int) -> Iterator[str]:
    joint, count = study.joint, len(study.supports)
    assert joint
    analyses = [study.cases[label].analysis for label in study.supports]
    sequences = sum(analysis.plan.data.sample.n for analysis in analyses)
    allowed = analyses[0].alternatives[-1].title + " in each" * (count > 1)
    these = f"These {sequences:,} sequences of {several(count, noun)}"
    if joint.needed:
        yield f"{these} fit better if {single.MERGERS}, even allowing for {allowed}."
    else:
        yield f"{these} do not need multiple mergers, once {allowed} can stand in for them."
    yield single.alpha_sentence(joint, "their shared " * (count > 1))
    growth = f"a rise in size is clear in {grown:,} of {count:,}"
    if study.p_value is None:
        yield f"A rise in size is {'clear' if grown else 'left open'}."
    else:
        fit = "differ in α" if study.p_value <= _SIGNIFICANT else "agree with one α"
        size = "p < 0.001" if study.p_value < 0.001 else f"p = {number(study.p_value, 2)}"
        yield f"The {noun}s {fit} ({size}), and {growth}."


def _kind(study: Study, noun: str) -> str:
    if len(study.supports) == 1:
        return ""
    if study.independent:
        return "The sum is a true likelihood, as the samples were declared independent."
    widening = " ".join(study.widening)
    advice = " For separate species or outbreaks, use --independent." * (noun == "sample")
    return f"The sum is a composite likelihood. {widening}".strip() + advice


def _left_out(study: Study, noun: str) -> Iterator[Notice]:
    for label, error in study.failures.items():
        yield Notice("sample-failed", f"The {noun} {label} was left out: {error.rstrip('.')}.")
    if unknown := [label for label in study.cases if label not in study.supports]:
        words = f"What has no finding of its own was left out of the sum ({listing(unknown)})."
        yield Notice("sample-failed", words)


def idle_notes(study: Study) -> list[Notice]:
    words = (
        "Samples of under three sequences, or with no variation, say nothing about α, and were "
        f"not fitted ({listing(study.idle)})."
    )
    return [Notice("reading", words)] if study.idle else []

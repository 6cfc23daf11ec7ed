"""The one answer to whether a stand's thinning was right, or one is due. Pages and reports only word it."""

from processing.survey.figures import GuideVerdict, ThinningVerdict, Tone, VerdictCode

# A warning is for what a thinning took, which cannot be put back. A dense stand can still be thinned.
TONES: dict[VerdictCode, Tone] = {
    "thinned_below_guide": "warning",
    "thinned_too_strongly": "warning",
    "thinned_still_dense": "info",
    "thinned_as_advised": "good",
    "thinned": "neutral",
    "thinning_due": "info",
    "no_thinning_needed": "good",
    "sparser_than_guide": "neutral",
}
UNTHINNED: dict[GuideVerdict, VerdictCode] = {
    "below": "sparser_than_guide",
    "within": "no_thinning_needed",
    "above": "thinning_due",
}


def thinning_verdict(guide: GuideVerdict | None, *, thinned: bool, too_strong: bool) -> ThinningVerdict | None:
    """None for a stand that was not thinned, and for which no guide holds."""
    if thinned:
        code = _after_thinning(guide, too_strong)
    elif guide:
        code = UNTHINNED[guide]
    else:
        return None
    return ThinningVerdict(code=code, tone=TONES[code])


def _after_thinning(guide: GuideVerdict | None, too_strong: bool) -> VerdictCode:
    """The gravest that holds."""
    if guide == "below":
        return "thinned_below_guide"
    if too_strong:
        return "thinned_too_strongly"
    if guide == "above":
        return "thinned_still_dense"
    if guide == "within":
        return "thinned_as_advised"
    return "thinned"

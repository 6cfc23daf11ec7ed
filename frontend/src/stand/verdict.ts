import type { GuideVerdict } from "../api/forest";
import { say } from "../locale/phrases";
import type { Tone } from "../ui/feedback";

/** The thinning guide's verdict in an owner's words; null where there is nothing to say. */
export function judge(
  guide: GuideVerdict | null | undefined,
  thinned: boolean,
  tooStrong = false,
): { tone: Tone; title: string } | null {
  if (thinned) {
    if (guide === "below") return { tone: "warning", title: say.thinningVerdicts.thinned_below_guide() };
    if (tooStrong) return { tone: "warning", title: say.thinningVerdicts.thinned_too_strongly() };
    if (guide === "above") return { tone: "info", title: say.thinningVerdicts.thinned_still_dense() };
    return guide
      ? { tone: "good", title: say.thinningVerdicts.thinned_as_advised() }
      : { tone: "neutral", title: say.thinningVerdicts.thinned() };
  }
  if (guide === "above") return { tone: "info", title: say.thinningVerdicts.thinning_due() };
  if (guide === "within") return { tone: "good", title: say.thinningVerdicts.no_thinning_needed() };
  return guide ? { tone: "neutral", title: say.thinningVerdicts.sparser_than_guide() } : null;
}

import type { GuideVerdict } from "../api/forest";
import { phrases } from "../locale/phrases";
import type { Tone } from "../ui/feedback";

const say = phrases({
  right: ["Thinned as the guide advises", "Harvennettu mallin mukaisesti", "Gallrat enligt mallen"],
  hard: ["Thinned below the guide", "Harvennettu mallia harvemmaksi", "Gallrat under mallen"],
  strong: ["Much was removed at once", "Kerralla poistettiin paljon", "Stort uttag på en gång"],
  light: ["Still dense after thinning", "Yhä tiheä harvennuksen jälkeen", "Fortfarande tätt efter gallring"],
  thinned: ["Thinned", "Harvennettu", "Gallrat"],
  due: ["Due for thinning", "Harvennus on ajankohtainen", "Dags att gallra"],
  notYet: ["No thinning needed yet", "Ei vielä harvennustarvetta", "Ingen gallring behövs ännu"],
  sparse: ["Sparser than the guide", "Mallia harvempi", "Glesare än mallen"],
});

/** The thinning guide's verdict in an owner's words; null where there is nothing to say. */
export function judge(
  guide: GuideVerdict | null | undefined,
  thinned: boolean,
  tooStrong = false,
): { tone: Tone; title: string } | null {
  if (thinned) {
    if (guide === "below") return { tone: "warning", title: say.hard() };
    if (tooStrong) return { tone: "warning", title: say.strong() };
    if (guide === "above") return { tone: "info", title: say.light() };
    return guide ? { tone: "good", title: say.right() } : { tone: "neutral", title: say.thinned() };
  }
  if (guide === "above") return { tone: "info", title: say.due() };
  if (guide === "within") return { tone: "good", title: say.notYet() };
  return guide ? { tone: "neutral", title: say.sparse() } : null;
}

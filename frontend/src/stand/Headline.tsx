/** The first ten seconds: how much wood there is, and whether the thinning was right. */
import type { Statistics } from "../api/forest";
import type { Resource } from "../api/resource";
import { common } from "../locale/common";
import { margin, percent, quantity } from "../locale/format";
import { phrases } from "../locale/phrases";
import { QuantityFigure } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";
import { judge } from "./verdict";
import type { View } from "./view";

const say = phrases({
  standing: ["{trees} standing, {volume} of wood", "Pystyssä {trees}, puuta {volume}", "{trees} står kvar, {volume} virke"],
  before: ["Before thinning: {trees}, {volume} of wood", "Ennen harvennusta {trees}, puuta {volume}", "Före gallring: {trees}, {volume} virke"],
  felled: ["{trees} removed, {volume} of wood", "Poistettu {trees}, puuta {volume}", "{trees} uttagna, {volume} virke"],
  on: ["on the {area} covered.", "mitatulla {area}:n alalla.", "på uppmätta {area}."],
  removed: ["{share} of the basal area was removed.", "Pohjapinta-alasta poistettiin {share}.", "{share} av grundytan togs ut."],
  advised: ["The guide leaves {least} or more.", "Malli jättää vähintään {least}.", "Mallen lämnar minst {least}."],
  thinAt: ["The guide advises thinning at {limit}.", "Mallin harvennusraja on {limit}.", "Mallen anger gallring vid {limit}."],
  close: ["The limit is within the margin of error.", "Raja on virhemarginaalin sisällä.", "Gränsen ligger inom felmarginalen."],
  rough: ["Indicative, as no heights were measured.", "Suuntaa antava, koska pituuksia ei mitattu.", "Ungefärligt, eftersom inga höjder mätts."],
});

export function Headline({ view, statistics }: { view: View; statistics: Resource<Statistics> }) {
  return (
    <Loaded from={statistics}>
      {(all) => {
        const figures = all[view.part];
        const total = { trees: common.treeCount({ count: figures.trees }), volume: quantity("volume", figures.volume_m3) };
        return (
          <div class="stack headline" aria-busy={statistics.stale}>
            <dl class="figures">
              <QuantityFigure title={common.volume()} kind="volumePerArea" value={figures.volume_m3_ha} sd={figures.sd.volume_m3_ha} />
              <QuantityFigure title={common.stems()} kind="stems" value={figures.stems_per_ha} sd={figures.sd.stems_per_ha} />
              <QuantityFigure title={common.basalArea()} kind="basalArea" value={figures.basal_area_m2_ha} sd={figures.sd.basal_area_m2_ha} />
            </dl>
            {!view.partial && <Verdict statistics={all} />}
            <p class="small">
              {say[view.part](total)} {say.on({ area: quantity("area", all.covered_area_ha) })}
            </p>
          </div>
        );
      }}
    </Loaded>
  );
}

function Verdict({ statistics: { thinning, guide, standing } }: { statistics: Statistics }) {
  const verdict = judge(guide?.verdict, Boolean(thinning), thinning?.too_strong);
  if (!verdict) return null;
  const gaps = guide ? [guide.leave_m2_ha, guide.thin_at_m2_ha].map((limit) => Math.abs(limit - (standing.basal_area_m2_ha ?? 0))) : [];
  const sentences = [
    thinning?.strength != null && say.removed({ share: percent(thinning.strength) }),
    guide && thinning && guide.verdict !== "above" && say.advised({ least: quantity("basalArea", guide.leave_m2_ha) }),
    guide && (!thinning || guide.verdict === "above") && say.thinAt({ limit: quantity("basalArea", guide.thin_at_m2_ha) }),
    Math.min(...gaps) < (margin(standing.sd.basal_area_m2_ha) ?? 0) && say.close(),
    guide?.rough && say.rough(),
  ];
  return (
    <Notice tone={verdict.tone} title={verdict.title}>
      {sentences.filter(Boolean).join(" ")}
    </Notice>
  );
}

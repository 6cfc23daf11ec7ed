/** The first ten seconds: what stands there, how much wood it is, and whether the thinning was right. */
import { Link } from "wouter-preact";
import type { Resource } from "../api/resource";
import type { FigureName, StandFigures, Statistics } from "../api/types";
import { amount, percent, quantity, type Quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesInSentence } from "../locale/species";
import { QuantityFigure } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";
import type { View } from "./view";

const NEARLY_ALL = 0.9; // of a stand covered: any less is said at once

export function Headline({ view, statistics }: { view: View; statistics: Resource<Statistics> }) {
  return (
    <Loaded from={statistics}>
      {(all) => (
        <div class="stack headline" aria-busy={statistics.stale}>
          <Lead view={view} statistics={all} />
          <PerArea figures={all[view.part]} />
          {!view.partial && <ThinningNotice statistics={all} />}
          {!all.guide && !view.partial && !view.stand.species && view.editable && (
            <Link class="small" href={`/stands/${view.stand.id}/settings`}>
              {say.standHeadline.askForSpecies()}
            </Link>
          )}
        </div>
      )}
    </Loaded>
  );
}

function Lead({ view, statistics }: { view: View; statistics: Statistics }) {
  const { covered_area_ha, covered_share, thinning } = statistics;
  const { trees, volume_m3 } = statistics[view.part];
  // Removed trees are counted only where the thinning was seen.
  const area = thinning && view.part !== "standing" ? thinning.area_ha : covered_area_ha;
  const patchy = !view.params.within && area === covered_area_ha && covered_share < NEARLY_ALL;
  const species = view.partial ? undefined : mainSpecies(statistics);
  const wood = volume_m3 === null ? say.standHeadline.noDiametersOnArea : say.standHeadline.woodOnArea;
  return (
    <p class="lead">
      <strong>
        {say.standTotals[view.part]({ trees: say.terms.treeCount({ count: trees }) })}
        {species && say.standHeadline.mostlySpecies({ species: speciesInSentence(species) })}
      </strong>
      {wood({ volume: quantity("volume", volume_m3), area: quantity("area", area) })}
      {patchy && say.standHeadline.shareOfStand({ share: percent(covered_share) })}
    </p>
  );
}

function PerArea({ figures }: { figures: StandFigures }) {
  const figure = (title: string, kind: Quantity, name: FigureName) => (
    <QuantityFigure title={title} kind={kind} value={figures[name]} sd={figures.sd[name]} />
  );
  return (
    <dl class="figures">
      {figure(say.terms.volume(), "volumePerArea", "volume_m3_ha")}
      {figure(say.terms.stemsPerArea(), "stems", "stems_per_ha")}
      {figure(say.terms.basalArea(), "basalArea", "basal_area_m2_ha")}
    </dl>
  );
}

/** The species of more than half of the standing trees, if there is one. */
const mainSpecies = ({ by_species, standing }: Statistics) =>
  by_species.find((row) => row.standing.trees > standing.trees / 2)?.species;

function ThinningNotice({ statistics }: { statistics: Statistics }) {
  const { thinning, guide, thinning_verdict: verdict } = statistics;
  if (!verdict) return null;
  const sentences = [
    thinning?.strength != null && say.standHeadline.shareRemoved({ share: percent(thinning.strength) }),
    guide &&
      thinning &&
      say.standHeadline.guideRange({
        least: amount("basalArea", guide.leave_m2_ha),
        most: quantity("basalArea", guide.thin_at_m2_ha),
      }),
    guide && !thinning && say.standHeadline.guideLimit({ limit: quantity("basalArea", guide.thin_at_m2_ha) }),
    guide?.borderline && say.standHeadline.closeCall(),
    guide?.rough && say.standHeadline.heightsModelled(),
  ];
  return (
    <Notice tone={verdict.tone} title={say.thinningVerdicts[verdict.code]()}>
      {sentences.filter(Boolean).join(" ")}
    </Notice>
  );
}

/** The first ten seconds: what stands there, how much wood it is, and whether the thinning was right. */
import { Link } from "wouter-preact";
import type { Statistics } from "../api/forest";
import type { Resource } from "../api/resource";
import { common } from "../locale/common";
import { amount, percent, quantity } from "../locale/format";
import { phrases } from "../locale/phrases";
import { speciesInSentence } from "../locale/species";
import { QuantityFigure } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";
import { judge } from "./verdict";
import type { View } from "./view";

const NEARLY_ALL = 0.9; // of a stand covered: any less is said at once

const say = phrases({
  standing: ["{trees} standing", "Pystyssä {trees}", "{trees} står"],
  before: ["{trees} before thinning", "Ennen harvennusta {trees}", "{trees} före gallring"],
  felled: ["{trees} removed", "Poistettu {trees}", "{trees} uttagna"],
  mostly: [", mostly {species}", ", pääpuulaji {species}", ", mest {species}"],
  wood: [
    "{volume} of wood on the {area} covered",
    "Puuta {volume}, mitattu ala {area}",
    "{volume} virke på uppmätta {area}",
  ],
  noWood: [
    "No diameters measured on the {area} covered",
    "Ei mitattuja läpimittoja, mitattu ala {area}",
    "Inga diametrar mätta på uppmätta {area}",
  ],
  setSpecies: [
    "Give the main species to compare with the thinning guide",
    "Anna pääpuulaji, niin kuviota verrataan harvennusmalliin",
    "Ange huvudträdslag för att jämföra med gallringsmallen",
  ],
  share: [", {share} of the stand", ", {share} kuviosta", ", {share} av beståndet"],
  removed: [
    "{share} of the basal area was removed.",
    "Pohjapinta-alasta poistettiin {share}.",
    "{share} av grundytan togs ut.",
  ],
  range: ["The guide keeps {least}–{most}.", "Mallin mukaan {least}–{most}.", "Mallen anger {least}–{most}."],
  thinAt: [
    "The guide advises thinning at {limit}.",
    "Mallin harvennusraja on {limit}.",
    "Mallen anger gallring vid {limit}.",
  ],
  close: ["A close call.", "Rajatapaus.", "Ett gränsfall."],
  rough: [
    "Indicative: heights are modelled.",
    "Suuntaa antava: pituudet on mallinnettu.",
    "Ungefärligt: höjderna är modellerade.",
  ],
});

export function Headline({ view, statistics }: { view: View; statistics: Resource<Statistics> }) {
  return (
    <Loaded from={statistics}>
      {(all) => {
        const figures = all[view.part];
        const area = view.part === "standing" ? all.covered_area_ha : (all.thinning?.area_ha ?? all.covered_area_ha);
        const patchy = !view.params.within && area === all.covered_area_ha && (all.covered_share ?? 1) < NEARLY_ALL;
        const species = view.partial ? undefined : mainSpecies(all);
        return (
          <div class="stack headline" aria-busy={statistics.stale}>
            <p class="lead">
              <strong>
                {say[view.part]({ trees: common.treeCount({ count: figures.trees }) })}
                {species && say.mostly({ species: speciesInSentence(species) })}
              </strong>
              {say[figures.volume_m3 === null ? "noWood" : "wood"]({
                volume: quantity("volume", figures.volume_m3),
                area: quantity("area", area),
              })}
              {patchy && say.share({ share: percent(all.covered_share) })}
            </p>
            <dl class="figures">
              <QuantityFigure
                title={common.volume()}
                kind="volumePerArea"
                value={figures.volume_m3_ha}
                sd={figures.sd.volume_m3_ha}
              />
              <QuantityFigure
                title={common.stems()}
                kind="stems"
                value={figures.stems_per_ha}
                sd={figures.sd.stems_per_ha}
              />
              <QuantityFigure
                title={common.basalArea()}
                kind="basalArea"
                value={figures.basal_area_m2_ha}
                sd={figures.sd.basal_area_m2_ha}
              />
            </dl>
            {!view.partial && <Verdict statistics={all} />}
            {!all.guide && !view.partial && !view.stand.species && view.editable && (
              <Link class="small" href={`/stands/${view.stand.id}/settings`}>
                {say.setSpecies()}
              </Link>
            )}
          </div>
        );
      }}
    </Loaded>
  );
}

/** The species of more than half of the standing trees, if there is one. */
const mainSpecies = ({ by_species, standing }: Statistics) =>
  by_species.find((row) => row.standing.trees > standing.trees / 2)?.species;

function Verdict({ statistics: { thinning, guide } }: { statistics: Statistics }) {
  const verdict = judge(guide?.verdict, Boolean(thinning), thinning?.too_strong);
  if (!verdict) return null;
  const sentences = [
    thinning?.strength != null && say.removed({ share: percent(thinning.strength) }),
    guide &&
      thinning &&
      say.range({ least: amount("basalArea", guide.leave_m2_ha), most: quantity("basalArea", guide.thin_at_m2_ha) }),
    guide && !thinning && say.thinAt({ limit: quantity("basalArea", guide.thin_at_m2_ha) }),
    guide?.borderline && say.close(),
    guide?.rough && say.rough(),
  ];
  return (
    <Notice tone={verdict.tone} title={verdict.title}>
      {sentences.filter(Boolean).join(" ")}
    </Notice>
  );
}

import type { FigureName, Figures, Guide, Statistics } from "../api/forest";
import { Histogram } from "../charts";
import { common } from "../locale/common";
import { amount, percent, plusMinus, quantity, type Quantity } from "../locale/format";
import { phraseFor, phrases } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { dbhRamp } from "../map/colouring";
import { Facts, quantityColumn, Section, Table, type Fact } from "../ui/data";
import { look, type View } from "./view";

const say = phrases({
  diameters: ["Diameters", "Läpimittajakauma", "Diameterfördelning"],
  thinning: ["Thinning", "Harvennus", "Gallring"],
  guide: ["Guide", "Malli", "Mall"],
  before: ["Before", "Ennen", "Före"],
  now: ["Now", "Nyt", "Nu"],
  removed: ["Wood removed", "Poistuma", "Uttag"],
  seenOn: ["Seen on", "Havaittu alalla", "Sedd på"],
  kind: ["Kind of thinning", "Harvennustapa", "Gallringsform"],
  roadWidth: ["Strip road width", "Ajouran leveys", "Stickvägsbredd"],
  roadSpacing: ["Strip road spacing", "Ajouraväli", "Stickvägsavstånd"],
  wood: ["Wood by species, over bark", "Puusto lajeittain, kuorellisena", "Virke per trädslag, på bark"],
  more: ["More figures", "Lisää tunnuslukuja", "Fler siffror"],
  mean: ["Mean diameter", "Aritmeettinen keskiläpimitta", "Aritmetisk medeldiameter"],
  quadratic: ["Quadratic mean diameter", "Neliöllinen keskiläpimitta", "Grundytemedelstammens diameter"],
  weighted: ["Diameter weighted by basal area", "Pohjapinta-alalla painotettu läpimitta", "Grundytevägd diameter"],
  lorey: ["Height weighted by basal area", "Pohjapinta-alalla painotettu pituus", "Grundytevägd höjd"],
  dominant: ["Dominant height", "Valtapituus", "Övre höjd"],
  biomass: ["Dry biomass", "Kuivabiomassa", "Torr biomassa"],
  carbon: ["Carbon in the trees", "Puuston hiili", "Kol i träden"],
  covered: ["Share of the area covered", "Mitattu osuus alasta", "Uppmätt andel av arealen"],
  method: [
    "Figures are for the area in which trees were reliably seen, and ± is a 95 % interval. Diameters are measured; volumes come from the stem curve, which is modelled above the part that was seen.",
    "Luvut koskevat alaa, jolla puut nähtiin luotettavasti, ja ± on 95 %:n väli. Läpimitat on mitattu; tilavuudet lasketaan runkokäyrästä, joka on mallinnettu nähdyn osan yläpuolella.",
    "Siffrorna gäller ytan där träden sågs tillförlitligt, och ± är ett 95-procentigt intervall. Diametrarna är mätta; volymerna kommer från stamkurvan, som är modellerad ovanför den sedda delen.",
  ],
  rough: [
    "Heights or volumes rest on a rough default model. A few measured heights and the right species make them better.",
    "Pituudet tai tilavuudet perustuvat karkeaan oletusmalliin. Muutama mitattu pituus ja oikea puulaji parantavat niitä.",
    "Höjder eller volymer bygger på en grov standardmodell. Några mätta höjder och rätt trädslag förbättrar dem.",
  ],
});

const kinds = phrases({
  from_below: ["From below", "Alaharvennus", "Låggallring"],
  uniform: ["Uniform", "Tasainen", "Likformig"],
  from_above: ["From above", "Yläharvennus", "Höggallring"],
});

export function Overview({ view, statistics }: { view: View; statistics: Statistics }) {
  const figures = statistics[view.part];
  const fact = (name: string, kind: Quantity, key: FigureName): Fact => [
    name,
    plusMinus(kind, figures[key], figures.sd[key]),
  ];
  return (
    <>
      {statistics.dbh_classes.length > 0 && (
        <Section title={say.diameters()}>
          <Histogram
            classes={statistics.dbh_classes}
            ramp={dbhRamp(view.stand)}
            // The API's upper limit is inclusive, a class's is not.
            onChoose={({ from_cm, to_cm }) => look({ dbh_min: from_cm, dbh_max: to_cm - 0.001 })}
          />
        </Section>
      )}
      {!view.partial && (statistics.guide || statistics.thinning) && <Thinning statistics={statistics} />}
      <Wood statistics={statistics} part={view.part} />
      <Section title={say.more()}>
        <Facts
          rows={[
            fact(say.weighted(), "diameter", "weighted_mean_dbh_cm"),
            fact(say.quadratic(), "diameter", "quadratic_mean_dbh_cm"),
            fact(say.mean(), "diameter", "mean_dbh_cm"),
            fact(say.lorey(), "length", "lorey_height_m"),
            fact(say.dominant(), "length", "dominant_height_m"),
            fact(say.biomass(), "massPerArea", "biomass_t_ha"),
            fact(say.carbon(), "massPerArea", "carbon_t_ha"),
            [say.covered(), percent(statistics.covered_share)],
          ]}
        />
        <p class="small">
          {say.method()} {statistics.models.some((model) => model.rough) && say.rough()}
        </p>
      </Section>
    </>
  );
}

function Thinning({ statistics }: { statistics: Statistics }) {
  const { guide, thinning, felled, before, standing, strip_roads: roads } = statistics;
  return (
    <Section title={say.thinning()}>
      {guide && (
        <Gauge guide={guide} now={standing.basal_area_m2_ha ?? 0} before={thinning && before.basal_area_m2_ha} />
      )}
      {thinning && (
        <Facts
          rows={[
            [say.removed(), plusMinus("volumePerArea", felled.volume_m3_ha, felled.sd.volume_m3_ha)],
            thinning.area_ha < 0.99 * statistics.covered_area_ha && [say.seenOn(), quantity("area", thinning.area_ha)],
            thinning.kind !== null && [say.kind(), phraseFor(kinds, thinning.kind)],
            roads?.width_m != null && [say.roadWidth(), quantity("length", roads.width_m)],
            roads?.spacing_m != null && [say.roadSpacing(), quantity("length", roads.spacing_m)],
          ]}
        />
      )}
    </Section>
  );
}

/** Basal area on a line, against the band in which the guide keeps it. */
function Gauge({ guide, now, before }: { guide: Guide; now: number; before: number | null }) {
  const values = [guide.leave_m2_ha, guide.thin_at_m2_ha, now, before ?? now];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const place = (value: number) => 14 + (72 * (value - low)) / (high - low);
  const span = (from: number, to: number) => ({ left: `${place(from)}%`, width: `${place(to) - place(from)}%` });
  return (
    <figure class="stack tight">
      <div class="gauge">
        <div class="band" style={span(guide.leave_m2_ha, guide.thin_at_m2_ha)} />
        {before !== null && (
          <>
            <div class="cut" style={span(now, before)} />
            <span class="mark before" style={{ left: `${place(before)}%` }}>
              {say.before()} {amount("basalArea", before)}
            </span>
          </>
        )}
        <span class="mark" style={{ left: `${place(now)}%` }}>
          {say.now()} {amount("basalArea", now)}
        </span>
      </div>
      <figcaption class="small">
        {common.basalArea()}. {say.guide()}: {amount("basalArea", guide.leave_m2_ha)}–
        {quantity("basalArea", guide.thin_at_m2_ha)}.
      </figcaption>
    </figure>
  );
}

function Wood({ statistics, part }: { statistics: Statistics; part: View["part"] }) {
  type Row = Statistics["by_species"][number];
  const parts = (row: Row): Figures[] => (part === "before" ? [row.standing, row.felled] : [row[part]]);
  const sum = (key: FigureName) => (row: Row) => {
    const known = parts(row).map((figures) => (figures.trees ? figures[key] : 0));
    return known.includes(null) ? null : (known as number[]).reduce((total, value) => total + value);
  };
  const rows = statistics.by_species.filter((row) => parts(row).some((figures) => figures.trees));
  if (rows.length === 0) return null;
  return (
    <Section title={say.wood()}>
      <Table<Row>
        label={say.wood()}
        rows={rows}
        columns={[
          { title: common.species(), cell: (row) => speciesName(row.species) },
          quantityColumn(common.sawlog(), "volumePerArea", sum("sawlog_m3_ha")),
          quantityColumn(common.pulpwood(), "volumePerArea", sum("pulpwood_m3_ha")),
          quantityColumn(common.volume(), "volumePerArea", sum("volume_m3_ha")),
        ]}
      />
    </Section>
  );
}

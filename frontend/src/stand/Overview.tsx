import type { FigureName, Guide, SpeciesFigures, StandFigures, Statistics } from "../api/types";
import { Histogram } from "../charts";
import { amount, percent, plusMinus, quantity, type Quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { dbhRamp } from "../map/colouring";
import { Facts, quantityColumn, Section, Table, type Fact } from "../ui/data";
import { look, type View } from "./view";

/** The API's upper limit of diameter is inclusive, a class's is not. */
const JUST_UNDER_CM = 0.001;
/** Of the covered area. Where the thinning was seen on less, that area is told. */
const WHOLLY_SEEN = 0.99;
/** Per cent of the gauge's width at each end, as room for the marks' labels. */
const GAUGE_MARGIN = 14;

export function Overview({ view, statistics }: { view: View; statistics: Statistics }) {
  const figures = statistics[view.part];
  const fact = (name: string, kind: Quantity, key: FigureName): Fact => [
    name,
    plusMinus(kind, figures[key], figures.sd[key]),
  ];
  return (
    <>
      {statistics.dbh_classes.length > 0 && (
        <Section title={say.overview.dbhDistribution()}>
          <Histogram
            classes={statistics.dbh_classes}
            ramp={dbhRamp(view.stand)}
            onChoose={({ from_cm, to_cm }) => look({ dbh_min: from_cm, dbh_max: to_cm - JUST_UNDER_CM })}
          />
        </Section>
      )}
      {!view.partial && (statistics.guide || statistics.thinning) && <Thinning statistics={statistics} />}
      <Wood statistics={statistics} part={view.part} />
      <Section title={say.overview.moreFigures()}>
        <Facts
          rows={[
            fact(say.overview.weightedMeanDbh(), "diameter", "weighted_mean_dbh_cm"),
            fact(say.overview.quadraticMeanDbh(), "diameter", "quadratic_mean_dbh_cm"),
            fact(say.overview.meanDbh(), "diameter", "mean_dbh_cm"),
            fact(say.overview.loreyHeight(), "length", "lorey_height_m"),
            fact(say.overview.dominantHeight(), "length", "dominant_height_m"),
            fact(say.overview.biomass(), "massPerArea", "biomass_t_ha"),
            fact(say.overview.carbon(), "massPerArea", "carbon_t_ha"),
            [say.overview.shareCovered(), percent(statistics.covered_share)],
          ]}
        />
        <p class="small">
          {say.overview.method()} {statistics.models.some((model) => model.rough) && say.overview.roughModel()}
        </p>
      </Section>
    </>
  );
}

function Thinning({ statistics }: { statistics: Statistics }) {
  const { guide, thinning, felled, before, standing, strip_roads: roads } = statistics;
  return (
    <Section title={say.terms.thinning()}>
      {guide && (
        <Gauge guide={guide} now={standing.basal_area_m2_ha ?? 0} before={thinning && before.basal_area_m2_ha} />
      )}
      {thinning && (
        <Facts
          rows={[
            [say.overview.woodRemoved(), plusMinus("volumePerArea", felled.volume_m3_ha, felled.sd.volume_m3_ha)],
            thinning.area_ha < WHOLLY_SEEN * statistics.covered_area_ha && [
              say.overview.thinningSeenOnArea(),
              quantity("area", thinning.area_ha),
            ],
            thinning.kind !== null && [say.overview.thinningKind(), say.thinningKinds[thinning.kind]()],
            roads?.width_m != null && [say.overview.roadWidth(), quantity("length", roads.width_m)],
            roads?.spacing_m != null && [say.overview.roadSpacing(), quantity("length", roads.spacing_m)],
          ]}
        />
      )}
    </Section>
  );
}

/** Basal area on a line, against the band in which the guide keeps it. */
function Gauge({ guide, now, before }: { guide: Guide; now: number; before: number | null }) {
  const values = [guide.leave_m2_ha, guide.thin_at_m2_ha, now, before ?? now];
  const low = Math.min(...values);
  const high = Math.max(...values);
  const place = (value: number) => GAUGE_MARGIN + ((100 - 2 * GAUGE_MARGIN) * (value - low)) / (high - low);
  const span = (from: number, to: number) => ({ left: `${place(from)}%`, width: `${place(to) - place(from)}%` });
  return (
    <figure class="stack tight">
      <div class="gauge">
        <div class="band" style={span(guide.leave_m2_ha, guide.thin_at_m2_ha)} />
        {before !== null && (
          <>
            <div class="cut" style={span(now, before)} />
            <span class="mark before" style={{ left: `${place(before)}%` }}>
              {say.terms.beforeThinning()} {amount("basalArea", before)}
            </span>
          </>
        )}
        <span class="mark" style={{ left: `${place(now)}%` }}>
          {say.overview.now()} {amount("basalArea", now)}
        </span>
      </div>
      <figcaption class="small">
        {say.terms.basalArea()}. {say.overview.thinningGuide()}: {amount("basalArea", guide.leave_m2_ha)}–
        {quantity("basalArea", guide.thin_at_m2_ha)}.
      </figcaption>
    </figure>
  );
}

function Wood({ statistics, part }: { statistics: Statistics; part: View["part"] }) {
  const parts = (row: SpeciesFigures): StandFigures[] => (part === "before" ? [row.standing, row.felled] : [row[part]]);
  const sum = (key: FigureName) => (row: SpeciesFigures) => {
    const known = parts(row).map((figures) => (figures.trees ? figures[key] : 0));
    return known.includes(null) ? null : (known as number[]).reduce((total, value) => total + value);
  };
  const rows = statistics.by_species.filter((row) => parts(row).some((figures) => figures.trees));
  if (rows.length === 0) return null;
  return (
    <Section title={say.overview.woodBySpecies()}>
      <Table<SpeciesFigures>
        label={say.overview.woodBySpecies()}
        rows={rows}
        columns={[
          { title: say.terms.species(), cell: (row) => speciesName(row.species) },
          quantityColumn(say.assortments.sawlog(), "volumePerArea", sum("sawlog_m3_ha")),
          quantityColumn(say.assortments.pulpwood(), "volumePerArea", sum("pulpwood_m3_ha")),
          quantityColumn(say.terms.volume(), "volumePerArea", sum("volume_m3_ha")),
        ]}
      />
    </Section>
  );
}

/** One tree, with what it takes to believe its figures. */
import { ListChecks, LocateFixed, Pencil, Trash2, X } from "lucide-preact";
import { withQuery } from "../api/client";
import type { TreeDetail } from "../api/forest";
import { useResource } from "../api/resource";
import { Slice, StemCurve } from "../charts";
import { changeTrees, correcting, removeTrees } from "../corrections/actions";
import { Corrections } from "../corrections/CorrectionLog";
import { common } from "../locale/common";
import { date, dateTime, number, plusMinus, quantity } from "../locale/format";
import { phrases } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { Heading } from "../shell/Page";
import { goToTree } from "../stand/TreeLayer";
import { look, type View } from "../stand/view";
import { Button } from "../ui/buttons";
import { Facts, QuantityFigure, quantityColumn, Section, Table } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";

const BREAST_HEIGHT_M = 1.3;

const say = phrases({
  tree: ["Tree", "Puu", "Träd"],
  zoom: ["Zoom to the tree", "Lähennä puuhun", "Zooma till trädet"],
  pickMore: ["Select more trees", "Valitse lisää puita", "Markera fler träd"],
  curve: ["Stem curve and logs", "Runkokäyrä ja pölkyt", "Stamkurva och stockar"],
  log: ["Log", "Pölkky", "Stock"],
  length: ["Length", "Pituus", "Längd"],
  top: ["Top", "Latva", "Topp"],
  slice: ["Slice at breast height", "Leikkaus rinnankorkeudelta", "Snitt i brösthöjd"],
  sliceText: [
    "The lidar's points from above, under the fitted circle of {diameter}.",
    "Lidarin pisteet ylhäältä ja niihin sovitettu ympyrä, {diameter}.",
    "Lidarpunkterna uppifrån, under den anpassade cirkeln på {diameter}.",
  ],
  details: ["Details", "Tiedot", "Detaljer"],
  assumed: ["the stand's default", "kuvion oletus", "beståndets förval"],
  byLidar: ["Diameter by lidar", "Läpimitta lidarilla", "Diameter med lidar"],
  otherHeight: [
    "The diameter was taken at the scanner's height, not at breast height.",
    "Läpimitta on mitattu keilaimen korkeudelta, ei rinnankorkeudelta.",
    "Diametern mättes i skannerns höjd, inte i brösthöjd.",
  ],
  noDiameter: [
    "The stem was not seen well enough to give a diameter.",
    "Runko ei näkynyt niin hyvin, että läpimitan voisi antaa.",
    "Stammen sågs inte tillräckligt väl för att ge en diameter.",
  ],
  growth: ["Diameter growth in {years} years", "Läpimitan kasvu {years} vuodessa", "Diametertillväxt på {years} år"],
  lean: ["Lean", "Kallistuma", "Lutning"],
  sweep: ["Sweep", "Lenkous", "Krok"],
  carbon: ["Carbon", "Hiili", "Kol"],
  position: ["Position", "Sijainti", "Position"],
  measurements: ["Measurements", "Mittaukset", "Mätningar"],
  corrections: ["Corrections", "Korjaukset", "Rättelser"],
});

export function TreePanel({ view, id }: { view: View; id: number }) {
  const found = useResource<{ properties: TreeDetail }>(withQuery(`trees/${id}/`, { as_of: view.params.as_of }));
  const tree = found.data?.properties;
  const state = tree && [common[tree.status](), tree.removed_at && dateTime(tree.removed_at), tree.new && common.new()];
  return (
    <>
      <Heading
        title={`${tree?.species ? speciesName(tree.species) : say.tree()} ${id}`}
        note={state?.filter(Boolean).join(" · ")}
        actions={
          <>
            {tree && (
              <Button
                icon={LocateFixed}
                label={say.zoom()}
                look="quiet"
                onClick={() => (goToTree.value = tree.drawn_at)}
              />
            )}
            <Button icon={X} label={common.close()} look="quiet" onClick={() => look({ tree: null })} />
          </>
        }
      />
      <Loaded from={found}>{({ properties }) => <Details view={view} id={id} tree={properties} />}</Loaded>
    </>
  );
}

function Details({ view, id, tree }: { view: View; id: number; tree: TreeDetail }) {
  const sliceText = say.sliceText({ diameter: quantity("diameter", tree.slice?.diameter_cm) });
  return (
    <>
      <dl class="figures">
        <QuantityFigure
          title={common.dbh()}
          kind="diameter"
          value={tree.dbh_cm}
          sd={tree.dbh_sd_cm}
          source={tree.dbh_source}
        />
        <QuantityFigure
          title={common.height()}
          kind="length"
          value={tree.height_m}
          sd={tree.height_sd_m}
          source={tree.height_source}
        />
        <QuantityFigure title={common.volume()} kind="treeVolume" value={tree.volume_m3} source="modelled" />
      </dl>
      {tree.dbh_cm === null && <Notice tone="info">{say.noDiameter()}</Notice>}
      {tree.dbh_source === "measured" && tree.dbh_at_m !== BREAST_HEIGHT_M && (
        <Notice tone="warning">{say.otherHeight()}</Notice>
      )}
      {view.editable && (
        <div class="row actions">
          <Button icon={Pencil} onClick={() => changeTrees(view, [id], tree)}>
            {correcting.correct()}
          </Button>
          <Button icon={Trash2} look="danger" onClick={() => removeTrees(view, [id])}>
            {correcting.remove()}
          </Button>
          <Button icon={ListChecks} label={say.pickMore()} onClick={() => look({ tree: null, picked: id })} />
        </div>
      )}
      {tree.profile.length > 1 && (
        <Section title={say.curve()}>
          <StemCurve tree={tree} />
          {tree.logs.length > 0 && <Logs logs={tree.logs} />}
        </Section>
      )}
      {tree.slice && tree.slice.points.length > 0 && (
        <Section title={say.slice()}>
          <Slice slice={tree.slice} label={say.slice()} />
          {tree.slice.diameter_cm !== null && <p class="small">{sliceText}</p>}
        </Section>
      )}
      <Section title={say.details()}>
        <Facts
          rows={[
            [
              common.species(),
              speciesName(tree.species) + (tree.species_source === "default" ? ` (${say.assumed()})` : ""),
            ],
            tree.measured_dbh_cm !== null &&
              tree.measured_dbh_cm !== tree.dbh_cm && [say.byLidar(), quantity("diameter", tree.measured_dbh_cm)],
            tree.growth_cm !== null && [
              say.growth({ years: number(tree.growth_years, 1) }),
              plusMinus("diameter", tree.growth_cm, tree.growth_sd_cm),
            ],
            [say.lean(), quantity("angle", tree.lean_deg)],
            [say.sweep(), quantity("diameter", tree.sweep_cm)],
            [say.carbon(), quantity("treeMass", tree.carbon_kg)],
            view.stand.placed &&
              !view.params.drive && [
                say.position(),
                `${number(tree.drawn_at[1], 6)}° N  ${number(tree.drawn_at[0], 6)}° E`,
              ],
          ]}
        />
      </Section>
      {tree.measurements.length > 1 && (
        <Section title={say.measurements()}>
          <Facts
            rows={tree.measurements.map((row) => [
              `${date(row.surveyed_at)} · ${common[row.status]()}`,
              plusMinus("diameter", row.dbh_cm, row.dbh_sd_cm),
            ])}
          />
        </Section>
      )}
      {tree.corrections.length > 0 && (
        <Section title={say.corrections()}>
          <Corrections view={view} corrections={tree.corrections} />
        </Section>
      )}
    </>
  );
}

function Logs({ logs }: { logs: TreeDetail["logs"] }) {
  return (
    <Table<TreeDetail["logs"][number]>
      label={say.curve()}
      rows={logs}
      columns={[
        { title: say.log(), cell: (log) => common[log.assortment]() },
        quantityColumn(say.length(), "length", (log) => log.to_m - log.from_m),
        quantityColumn(say.top(), "diameter", (log) => log.top_diameter_cm),
        quantityColumn(common.volume(), "treeVolume", (log) => log.volume_m3),
      ]}
    />
  );
}

/** One tree, with what it takes to believe its figures. */
import { ListChecks, LocateFixed, Pencil, Trash2, X } from "lucide-preact";
import { withQuery } from "../api/client";
import { useResource } from "../api/resource";
import type { CutLog, DetailedTree, TreeDetails } from "../api/types";
import { Slice, StemCurve } from "../charts";
import { changeTrees, removeTrees } from "../corrections/actions";
import { Corrections } from "../corrections/CorrectionLog";
import { date, dateTime, dotted, number, plusMinus, quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName, treeName } from "../locale/species";
import { Heading } from "../shell/Page";
import { goToTree } from "../stand/TreeLayer";
import { look, type View } from "../stand/view";
import { Button } from "../ui/buttons";
import { Facts, QuantityFigure, quantityColumn, Section, Table } from "../ui/data";
import { Loaded, Notice } from "../ui/feedback";

const BREAST_HEIGHT_M = 1.3;

export function TreePanel({ view, id }: { view: View; id: number }) {
  const found = useResource<DetailedTree>(withQuery(`trees/${id}/`, { as_of: view.params.as_of }));
  const tree = found.data?.properties;
  const state = tree && [
    say.treeStatuses[tree.status](),
    tree.removed_at && dateTime(tree.removed_at),
    tree.new && say.terms.newTree(),
  ];
  return (
    <>
      <Heading
        title={treeName(id, tree?.species)}
        note={state && dotted(state)}
        actions={
          <>
            {tree && (
              <Button
                icon={LocateFixed}
                label={say.treePanel.zoomToTree()}
                look="quiet"
                onClick={() => (goToTree.value = tree.drawn_at)}
              />
            )}
            <Button icon={X} label={say.common.close()} look="quiet" onClick={() => look({ tree: null })} />
          </>
        }
      />
      <Loaded from={found}>{({ properties }) => <Details view={view} id={id} tree={properties} />}</Loaded>
    </>
  );
}

function Details({ view, id, tree }: { view: View; id: number; tree: TreeDetails }) {
  const sliceText = say.treePanel.sliceText({ diameter: quantity("diameter", tree.slice?.diameter_cm) });
  return (
    <>
      <dl class="figures">
        <QuantityFigure
          title={say.terms.dbh()}
          kind="diameter"
          value={tree.dbh_cm}
          sd={tree.dbh_sd_cm}
          source={tree.dbh_source}
        />
        <QuantityFigure
          title={say.terms.height()}
          kind="length"
          value={tree.height_m}
          sd={tree.height_sd_m}
          source={tree.height_source}
        />
        <QuantityFigure title={say.terms.volume()} kind="treeVolume" value={tree.volume_m3} source="modelled" />
      </dl>
      {tree.dbh_cm === null && <Notice tone="info">{say.treePanel.noDiameter()}</Notice>}
      {tree.dbh_source === "measured" && tree.dbh_at_m !== BREAST_HEIGHT_M && (
        <Notice tone="warning">{say.treePanel.notAtBreastHeight()}</Notice>
      )}
      {view.editable && (
        <div class="row actions">
          <Button icon={Pencil} onClick={() => changeTrees(view, [id], tree)}>
            {say.corrections.correct()}
          </Button>
          <Button icon={Trash2} look="danger" onClick={() => removeTrees(view, [id])}>
            {say.corrections.remove()}
          </Button>
          <Button
            icon={ListChecks}
            label={say.treePanel.selectMore()}
            onClick={() => look({ tree: null, picked: id })}
          />
        </div>
      )}
      {tree.profile.length > 1 && (
        <Section title={say.treePanel.stemCurve()}>
          <StemCurve tree={tree} />
          {tree.logs.length > 0 && <Logs logs={tree.logs} />}
        </Section>
      )}
      {tree.slice && tree.slice.points.length > 0 && (
        <Section title={say.treePanel.slice()}>
          <Slice slice={tree.slice} label={say.treePanel.slice()} />
          {tree.slice.diameter_cm !== null && <p class="small">{sliceText}</p>}
        </Section>
      )}
      <Section title={say.treePanel.details()}>
        <Facts
          rows={[
            [
              say.terms.species(),
              speciesName(tree.species) +
                (tree.species_source === "default" ? ` (${say.treePanel.defaultSpecies()})` : ""),
            ],
            tree.measured_dbh_cm !== null &&
              tree.measured_dbh_cm !== tree.dbh_cm && [
                say.treePanel.dbhByLidar(),
                quantity("diameter", tree.measured_dbh_cm),
              ],
            tree.growth_cm !== null && [
              say.treePanel.growth({ years: number(tree.growth_years, 1) }),
              plusMinus("diameter", tree.growth_cm, tree.growth_sd_cm),
            ],
            [say.treePanel.lean(), quantity("angle", tree.lean_deg)],
            [say.treePanel.sweep(), quantity("diameter", tree.sweep_cm)],
            [say.treePanel.carbon(), quantity("treeMass", tree.carbon_kg)],
            view.stand.placed &&
              !view.params.drive && [
                say.treePanel.position(),
                say.treePanel.coordinates({
                  latitude: number(tree.drawn_at[1], 6),
                  longitude: number(tree.drawn_at[0], 6),
                }),
              ],
          ]}
        />
      </Section>
      {tree.measurements.length > 1 && (
        <Section title={say.treePanel.measurements()}>
          <Facts
            rows={tree.measurements.map((row) => [
              `${date(row.surveyed_at)} · ${say.treeStatuses[row.status]()}`,
              plusMinus("diameter", row.dbh_cm, row.dbh_sd_cm),
            ])}
          />
        </Section>
      )}
      {tree.corrections.length > 0 && (
        <Section title={say.terms.corrections()}>
          <Corrections view={view} corrections={tree.corrections} />
        </Section>
      )}
    </>
  );
}

function Logs({ logs }: { logs: CutLog[] }) {
  return (
    <Table<CutLog>
      label={say.treePanel.stemCurve()}
      rows={logs}
      columns={[
        { title: say.treePanel.cutLog(), cell: (log) => say.assortments[log.assortment]() },
        quantityColumn(say.treePanel.cutLogLength(), "length", (log) => log.to_m - log.from_m),
        quantityColumn(say.treePanel.cutLogTop(), "diameter", (log) => log.top_diameter_cm),
        quantityColumn(say.terms.volume(), "treeVolume", (log) => log.volume_m3),
      ]}
    />
  );
}

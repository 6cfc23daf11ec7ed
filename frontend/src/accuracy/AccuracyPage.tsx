/** The lidar against the tape: field lists, how well they agree with the map, and calibration. */
import { FileUp, Ruler, Trash2 } from "lucide-preact";
import { Link } from "wouter-preact";
import { withQuery, write, type Query } from "../api/client";
import { useResource } from "../api/resource";
import type { Accuracy, FieldList, Stand } from "../api/types";
import { Scatter } from "../charts";
import { date, number, percent, plusMinus, quantity, signedAmount, symbol } from "../locale/format";
import { say } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Facts, Figure, QuantityFigure, Section } from "../ui/data";
import { confirmThen, openDialog } from "../ui/dialog";
import { Badge, Empty, Loaded, Notice } from "../ui/feedback";
import { FieldListImport } from "./FieldListImport";

export function AccuracyPage({ id }: { id: string }) {
  const stand = useResource<Stand>(`stands/${id}/`).data;
  const lists = useResource<FieldList[]>(`stands/${id}/field-lists/`);
  const editable = Boolean(stand?.can_edit);
  const importing = editable && (
    <Button
      icon={FileUp}
      look="primary"
      onClick={() => openDialog(say.accuracy.importList(), <FieldListImport stand={id} />)}
    >
      {say.accuracy.importList()}
    </Button>
  );
  return (
    <Page
      title={say.accuracy.title()}
      note={stand?.name}
      back={[`/stands/${id}`, say.common.back()]}
      actions={importing}
    >
      <Loaded from={lists}>
        {(all) =>
          all.length ? (
            all.map((list) => <ListCard key={list.id} stand={id} list={list} editable={editable} />)
          ) : (
            <div class="card">
              <Empty icon={Ruler} title={say.accuracy.empty()} text={say.accuracy.emptyText()} />
            </div>
          )
        }
      </Loaded>
    </Page>
  );
}

function ListCard({ stand, list, editable }: { stand: string; list: FieldList; editable: boolean }) {
  const { id, name, accuracy } = list;
  const aside = (
    <div class="row">
      <span class="small">
        {say.terms.treeCount({ count: list.trees })} · {date(list.measured_on)}
      </span>
      {editable && (
        <Button
          icon={Trash2}
          look="quiet"
          label={say.common.delete()}
          onClick={() =>
            confirmThen(say.common.delete(), say.accuracy.deleteQuestion({ name }), () =>
              write("DELETE", `field-lists/${id}/`),
            )
          }
        />
      )}
    </div>
  );
  const pairs = accuracy ? diameterPairs(accuracy) : [];
  return (
    <Section card title={name} aside={aside}>
      {accuracy && list.message && <Notice tone="warning">{list.message}</Notice>}
      {accuracy ? (
        <div class="columns wide">
          <div class="stack">
            <Agreement stand={stand} list={id} accuracy={accuracy} />
            {list.drives.length > 0 && <Calibration list={list} editable={editable} />}
          </div>
          {pairs.length > 0 && (
            <Scatter
              label={say.accuracy.chartDescription()}
              across={say.accuracy.byTape()}
              up={say.accuracy.byLidar()}
              pairsCm={pairs}
            />
          )}
        </div>
      ) : (
        <Notice tone="warning" title={say.accuracy.unmatched()}>
          {list.message}
        </Notice>
      )}
    </Section>
  );
}

/** By tape and by lidar, of the trees that have both. */
function diameterPairs({ pairs }: Accuracy): [number, number][] {
  return pairs.flatMap(({ field_dbh_cm, dbh_cm }) => (field_dbh_cm && dbh_cm ? [[field_dbh_cm, dbh_cm]] : []));
}

function Agreement({ stand, list, accuracy }: { stand: string; list: number; accuracy: Accuracy }) {
  const { found, missed, dbh_bias_cm: bias, false_trees } = accuracy;
  const onMap = (count: number, query: Query) => (
    <span class="row">
      {count > 0 && <Link href={withQuery(`/stands/${stand}`, query)}>{say.accuracy.showOnMap()}</Link>} {number(count)}
    </span>
  );
  return (
    <>
      <dl class="figures">
        <Figure
          title={say.accuracy.found()}
          value={percent(accuracy.detection_rate)}
          notes={[say.accuracy.foundOf({ found, all: found + missed })]}
        />
        <Figure
          title={say.accuracy.dbhBias()}
          value={signedAmount("diameter", bias)}
          notes={[say.accuracy.dbhBiasUnit({ unit: symbol("diameter") })]}
        />
        <QuantityFigure title={say.accuracy.dbhRmse()} kind="diameter" value={accuracy.dbh_rmse_cm} />
      </dl>
      <Facts
        rows={[
          [say.terms.missedByLidar(), onMap(missed, { missed: list })],
          [say.accuracy.falseTrees(), onMap(accuracy.false, { picked: false_trees.join(",") })],
          accuracy.outside > 0 && [say.accuracy.beyondMap(), number(accuracy.outside)],
          [say.accuracy.positionRmse(), quantity("length", accuracy.position_rmse_m, 2)],
        ]}
      />
    </>
  );
}

function Calibration({ list, editable }: { list: FieldList; editable: boolean }) {
  return (
    <div class="stack tight">
      <h3>{say.accuracy.calibration()}</h3>
      <p class="small">{say.accuracy.calibrationText()}</p>
      <ul class="entries">
        {list.drives.map(({ drive, rig, pairs, bias_cm, bias_sd_cm, calibration }) => (
          <li key={drive} class="row">
            <div class="grow">
              <Link href={`/drives/${drive}`}>{rig ?? say.accuracy.driveWithoutRig()}</Link>
              <p class="small">
                {say.accuracy.driveBias({
                  bias: plusMinus("diameter", bias_cm, bias_sd_cm),
                  trees: say.terms.treeCount({ count: pairs }),
                })}
              </p>
            </div>
            {calibration !== null && <Badge tone="good">{say.accuracy.calibrated()}</Badge>}
            {editable && (
              <Button
                onClick={() =>
                  calibration === null
                    ? write("POST", `field-lists/${list.id}/calibrations/`, { drive })
                    : write("POST", `calibrations/${calibration}/undo/`)
                }
              >
                {calibration === null ? say.accuracy.calibrate() : say.common.undo()}
              </Button>
            )}
          </li>
        ))}
      </ul>
    </div>
  );
}

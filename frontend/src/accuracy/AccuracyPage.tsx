/** The lidar against the tape: field lists, how well they agree with the map, and calibration. */
import { FileUp, Ruler, Trash2 } from "lucide-preact";
import { Link } from "wouter-preact";
import { withQuery, write, type Query } from "../api/client";
import type { Accuracy, FieldList, Stand } from "../api/forest";
import { useResource } from "../api/resource";
import { Scatter } from "../charts";
import { common } from "../locale/common";
import { date, number, percent, plusMinus, quantity, signedAmount, symbol } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Facts, Figure, QuantityFigure, Section } from "../ui/data";
import { confirmThen, openDialog } from "../ui/dialog";
import { Badge, Empty, Loaded, Notice } from "../ui/feedback";
import { FieldListImport } from "./FieldListImport";

const say = phrases({
  title: ["Accuracy", "Tarkkuus", "Noggrannhet"],
  import: ["Import a field list", "Tuo maastomittaus", "Importera en fältlista"],
  none: ["Check the map against the tape", "Vertaa karttaa maastomittaukseen", "Jämför kartan med klaven"],
  noneText: [
    "Import trees measured in the field, as CSV or Excel. They are matched to the map by their pattern, so a plot's own coordinates will do.",
    "Tuo maastossa mitatut puut CSV- tai Excel-tiedostona. Ne yhdistetään karttaan puiden keskinäisen sijainnin perusteella, joten koealan omat koordinaatit riittävät.",
    "Importera träd mätta i fält, som CSV eller Excel. De matchas mot kartan efter sitt mönster, så provytans egna koordinater räcker.",
  ],
  unmatched: [
    "The list could not be matched to the map",
    "Listaa ei voitu yhdistää karttaan",
    "Listan kunde inte matchas mot kartan",
  ],
  found: ["Found", "Löytyi", "Hittade"],
  foundOf: ["{found} of {all} trees", "{found} / {all} puuta", "{found} av {all} träd"],
  bias: ["Diameter bias", "Läpimitan harha", "Systematiskt fel"],
  biasNote: ["{unit}, lidar less tape", "{unit}, lidar miinus maasto", "{unit}, lidar minus fält"],
  rmse: ["Diameter RMSE", "Läpimitan RMSE", "Diameterns RMSE"],
  false: ["On the map, not in the list", "Kartalla, ei listassa", "På kartan, inte i listan"],
  outside: ["Beyond the map, not counted", "Kartan ulkopuolella, ei laskettu", "Utanför kartan, inte räknade"],
  show: ["Show them", "Näytä ne", "Visa dem"],
  position: ["Position RMSE", "Sijainnin RMSE", "Positionens RMSE"],
  tape: ["By tape", "Maastossa", "I fält"],
  lidar: ["By lidar", "Lidarilla", "Med lidar"],
  scatter: [
    "Diameters by lidar against those by tape",
    "Lidarin läpimitat maastomittausta vastaan",
    "Diametrar med lidar mot dem i fält",
  ],
  calibration: ["Calibration", "Kalibrointi", "Kalibrering"],
  calibrationText: [
    "Calibrating takes the bias off every diameter measured with that rig, or off that drive alone if it has no rig profile.",
    "Kalibrointi vähentää harhan kaikista laitteen mittaamista läpimitoista, tai vain tästä ajosta, jos sillä ei ole laiteprofiilia.",
    "Kalibreringen drar av felet från alla diametrar som mätts med riggen, eller bara från körningen om den saknar riggprofil.",
  ],
  drive: ["Drive without a rig profile", "Ajo ilman laiteprofiilia", "Körning utan riggprofil"],
  driveBias: ["Bias {bias} over {trees}", "Harha {bias}, {trees}", "Fel {bias} över {trees}"],
  calibrate: ["Calibrate", "Kalibroi", "Kalibrera"],
  calibrated: ["Calibrated", "Kalibroitu", "Kalibrerad"],
  deleteText: [
    "Delete {name}? Its species and heights leave the map too.",
    "Poistetaanko {name}? Myös sen puulajit ja pituudet poistuvat kartalta.",
    "Ta bort {name}? Dess trädslag och höjder försvinner också från kartan.",
  ],
});

export function AccuracyPage({ id }: { id: string }) {
  const stand = useResource<Stand>(`stands/${id}/`).data;
  const lists = useResource<FieldList[]>(`stands/${id}/field-lists/`);
  const editable = Boolean(stand?.can_edit);
  const importing = editable && (
    <Button icon={FileUp} look="primary" onClick={() => openDialog(say.import(), <FieldListImport stand={id} />)}>
      {say.import()}
    </Button>
  );
  return (
    <Page title={say.title()} note={stand?.name} back={[`/stands/${id}`, common.back()]} actions={importing}>
      <Loaded from={lists}>
        {(all) =>
          all.length ? (
            all.map((list) => <ListCard key={list.id} stand={id} list={list} editable={editable} />)
          ) : (
            <div class="card">
              <Empty icon={Ruler} title={say.none()} text={say.noneText()} />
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
        {common.treeCount({ count: list.trees })} · {date(list.measured_on)}
      </span>
      {editable && (
        <Button
          icon={Trash2}
          look="quiet"
          label={common.delete()}
          onClick={() =>
            confirmThen(common.delete(), say.deleteText({ name }), () => write("DELETE", `field-lists/${id}/`))
          }
        />
      )}
    </div>
  );
  const pairs =
    accuracy?.pairs.flatMap(({ field_dbh_cm, dbh_cm }) =>
      field_dbh_cm && dbh_cm ? [[field_dbh_cm, dbh_cm] as [number, number]] : [],
    ) ?? [];
  return (
    <Section card title={name} aside={aside}>
      {accuracy && list.message && <Notice tone="warning">{list.message}</Notice>}
      {accuracy ? (
        <div class="columns wide">
          <div class="stack">
            <Agreement stand={stand} list={id} accuracy={accuracy} />
            {list.drives.length > 0 && <Calibration list={list} editable={editable} />}
          </div>
          {pairs.length > 0 && <Scatter label={say.scatter()} across={say.tape()} up={say.lidar()} pairsCm={pairs} />}
        </div>
      ) : (
        <Notice tone="warning" title={say.unmatched()}>
          {list.message}
        </Notice>
      )}
    </Section>
  );
}

function Agreement({ stand, list, accuracy }: { stand: string; list: number; accuracy: Accuracy }) {
  const { found, missed, dbh_bias_cm: bias, false_trees } = accuracy;
  const onMap = (count: number, query: Query) => (
    <span class="row">
      {count > 0 && <Link href={withQuery(`/stands/${stand}`, query)}>{say.show()}</Link>} {number(count)}
    </span>
  );
  return (
    <>
      <dl class="figures">
        <Figure
          title={say.found()}
          value={percent(accuracy.detection_rate)}
          notes={[say.foundOf({ found, all: found + missed })]}
        />
        <Figure
          title={say.bias()}
          value={signedAmount("diameter", bias)}
          notes={[say.biasNote({ unit: symbol("diameter") })]}
        />
        <QuantityFigure title={say.rmse()} kind="diameter" value={accuracy.dbh_rmse_cm} />
      </dl>
      <Facts
        rows={[
          [common.missed(), onMap(missed, { missed: list })],
          [say.false(), onMap(accuracy.false, { picked: false_trees.join(",") })],
          accuracy.outside > 0 && [say.outside(), number(accuracy.outside)],
          [say.position(), quantity("length", accuracy.position_rmse_m, 2)],
        ]}
      />
    </>
  );
}

function Calibration({ list, editable }: { list: FieldList; editable: boolean }) {
  return (
    <div class="stack tight">
      <h3>{say.calibration()}</h3>
      <p class="small">{say.calibrationText()}</p>
      <ul class="entries">
        {list.drives.map(({ drive, rig, pairs, bias_cm, bias_sd_cm, calibration }) => (
          <li key={drive} class="row">
            <div class="grow">
              <Link href={`/drives/${drive}`}>{rig ?? say.drive()}</Link>
              <p class="small">
                {say.driveBias({
                  bias: plusMinus("diameter", bias_cm, bias_sd_cm),
                  trees: common.treeCount({ count: pairs }),
                })}
              </p>
            </div>
            {calibration !== null && <Badge tone="good">{say.calibrated()}</Badge>}
            {editable && (
              <Button
                onClick={() =>
                  calibration === null
                    ? write("POST", `field-lists/${list.id}/calibrations/`, { drive })
                    : write("POST", `calibrations/${calibration}/undo/`)
                }
              >
                {calibration === null ? say.calibrate() : common.undo()}
              </Button>
            )}
          </li>
        ))}
      </ul>
    </div>
  );
}

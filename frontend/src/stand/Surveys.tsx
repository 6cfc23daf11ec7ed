/** The stand through time: its surveys, how they were joined, and what changed between them. */
import { Link } from "wouter-preact";
import { isCompany } from "../account/session";
import { write } from "../api/client";
import type { Statistics, Survey } from "../api/forest";
import { common } from "../locale/common";
import { date, number, plusMinus, quantity } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Facts, Section } from "../ui/data";
import { closeDialog, openDialog } from "../ui/dialog";
import { Badge } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { attempt } from "../ui/toast";
import { look, type View } from "./view";

const say = phrases({
  changes: ["Changes", "Muutokset", "Förändringar"],
  newTrees: ["New trees", "Uudet puut", "Nya träd"],
  goneTrees: [
    "Gone since an earlier survey",
    "Poistunut aiemman mittauksen jälkeen",
    "Borta sedan en tidigare mätning",
  ],
  felledTrees: ["Seen being felled", "Nähty kaadettavan", "Sedda när de fälldes"],
  growth: [
    "Mean diameter growth in {years} years",
    "Läpimitan keskikasvu {years} vuodessa",
    "Medeldiametertillväxt på {years} år",
  ],
  onMap: ["Show the changes on the map", "Näytä muutokset kartalla", "Visa förändringarna på kartan"],
  asOf: ["Show the stand as of", "Näytä kuvio ajankohtana", "Visa beståndet vid"],
  first: ["The first survey.", "Ensimmäinen mittaus.", "Den första mätningen."],
  match: [
    "Joined by {trees} in common, and moved {distance}.",
    "Liitetty yhteisten puiden avulla ({trees}), siirretty {distance}.",
    "Infogad med {trees} gemensamma och flyttad {distance}.",
  ],
  matchUnplaced: [
    "Placed by {trees} in common.",
    "Sijoitettu yhteisten puiden avulla ({trees}).",
    "Placerad med {trees} gemensamma.",
  ],
  position: ["Placed by its own position.", "Sijoitettu oman sijaintinsa mukaan.", "Placerad efter sin egen position."],
  hand: ["Placed by hand.", "Sijoitettu käsin.", "Placerad för hand."],
  apart: ["Not joined", "Ei liitetty", "Inte infogad"],
  drive: ["Drive", "Ajo", "Körning"],
  move: ["Move", "Siirrä", "Flytta"],
  unplace: ["Undo the placing", "Kumoa sijoitus", "Ångra placeringen"],
  redate: ["Change the date", "Muuta päivämäärää", "Ändra datum"],
});

export function Surveys({
  view,
  surveys,
  changes,
}: {
  view: View;
  surveys: Survey[];
  changes?: Statistics["changes"];
}) {
  const latest = surveys.findLast((survey) => !survey.apart);
  const shown = view.params.drive ?? view.params.as_of ?? latest?.id;
  const show = (survey: Survey) =>
    look({
      drive: survey.apart ? survey.id : null,
      as_of: survey.apart || survey === latest ? null : survey.id,
      ...((survey.apart || view.params.drive) && { at: null, within: null }),
    });
  return (
    <>
      <Section title={say.asOf()}>
        <ul class="entries">
          {surveys.toReversed().map((survey) => (
            <li key={survey.id} class="stack tight">
              <label class="check">
                <input type="radio" name="survey" checked={survey.id === shown} onChange={() => show(survey)} />
                <strong>{date(survey.surveyed_at)}</strong>
                <span class="muted grow">{common.treeCount({ count: survey.trees })}</span>
                {survey.apart && <Badge tone="warning">{say.apart()}</Badge>}
              </label>
              <p class="small">{howJoined(survey)}</p>
              <SurveyLinks view={view} survey={survey} />
            </li>
          ))}
        </ul>
      </Section>
      {changes && <Changes changes={changes} />}
    </>
  );
}

function howJoined({ joined_by, matched_trees, moved_m }: Survey): string {
  if (joined_by !== "match") return joined_by ? say[joined_by]() : "";
  const values = { trees: common.treeCount({ count: matched_trees ?? 0 }), distance: quantity("length", moved_m) };
  return moved_m === null ? say.matchUnplaced(values) : say.match(values);
}

function SurveyLinks({ view: { stand }, survey }: { view: View; survey: Survey }) {
  const redate = (form: Entries) =>
    write("PATCH", `surveys/${survey.id}/`, { surveyed_at: new Date(`${form.text("date")}T12:00`).toISOString() }).then(
      closeDialog,
    );
  const askDate = () =>
    openDialog(
      say.redate(),
      <Form submit={common.save()} onSubmit={redate} onCancel={closeDialog}>
        <Field label={common.date()} name="date" type="date" defaultValue={survey.surveyed_at.slice(0, 10)} required />
      </Form>,
    );
  return (
    <div class="row small links">
      {isCompany.value && <Link href={`/drives/${survey.id}`}>{say.drive()}</Link>}
      {stand.can_edit && (
        <>
          <Link href={`/stands/${stand.id}/place/${survey.id}`}>{say.move()}</Link>
          <button class="link" onClick={askDate}>
            {say.redate()}
          </button>
          {survey.placement && (
            <button class="link" onClick={() => attempt(() => write("DELETE", `surveys/${survey.id}/placement/`))}>
              {say.unplace()}
            </button>
          )}
        </>
      )}
    </div>
  );
}

function Changes({ changes: { growth, ...counts } }: { changes: NonNullable<Statistics["changes"]> }) {
  return (
    <Section title={say.changes()}>
      <Facts
        rows={[
          growth && [
            say.growth({ years: number(growth.years, 1) }),
            plusMinus("diameter", growth.dbh_cm, growth.dbh_sd_cm),
          ],
          [say.newTrees(), number(counts.new)],
          [say.felledTrees(), number(counts.felled)],
          [say.goneTrees(), number(counts.gone)],
        ]}
      />
      <button class="link" onClick={() => look({ colour: "status" })}>
        {say.onMap()}
      </button>
    </Section>
  );
}

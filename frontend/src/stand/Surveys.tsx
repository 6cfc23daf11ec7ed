/** The stand through time: its surveys, how they were joined, and what changed between them. */
import { Link } from "wouter-preact";
import { isCompany } from "../account/session";
import { write } from "../api/client";
import type { Survey, TreeTurnover } from "../api/types";
import { date, number, plusMinus, quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { Facts, Section } from "../ui/data";
import { closeDialog, openDialog } from "../ui/dialog";
import { Badge } from "../ui/feedback";
import { Field, Form, type Entries } from "../ui/forms";
import { attempt } from "../ui/toast";
import { look, type View } from "./view";

export function Surveys({ view, surveys, changes }: { view: View; surveys: Survey[]; changes?: TreeTurnover | null }) {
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
      <Section title={say.surveys.showAsOf()}>
        <ul class="entries">
          {surveys.toReversed().map((survey) => (
            <li key={survey.id} class="stack tight">
              <label class="check">
                <input type="radio" name="survey" checked={survey.id === shown} onChange={() => show(survey)} />
                <strong>{date(survey.surveyed_at)}</strong>
                <span class="muted grow">{say.terms.treeCount({ count: survey.trees })}</span>
                {survey.apart && <Badge tone="warning">{say.surveys.notJoined()}</Badge>}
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
  if (joined_by !== "match") return joined_by ? say.joiningMethods[joined_by]() : "";
  const values = { trees: say.terms.treeCount({ count: matched_trees }), distance: quantity("length", moved_m) };
  return moved_m === null ? say.surveys.placedByTrees(values) : say.surveys.joinedByTrees(values);
}

function SurveyLinks({ view: { stand }, survey }: { view: View; survey: Survey }) {
  const redate = async (form: Entries) => {
    const noon = new Date(`${form.text("date")}T12:00`);
    await write("PATCH", `surveys/${survey.id}/`, { surveyed_at: noon.toISOString() });
    closeDialog();
  };
  const askDate = () =>
    openDialog(
      say.surveys.changeDate(),
      <Form submit={say.common.save()} onSubmit={redate} onCancel={closeDialog}>
        <Field
          label={say.common.date()}
          name="date"
          type="date"
          defaultValue={survey.surveyed_at.slice(0, 10)}
          required
        />
      </Form>,
    );
  return (
    <div class="row small links">
      {isCompany.value && <Link href={`/drives/${survey.id}`}>{say.surveys.openDrive()}</Link>}
      {stand.can_edit && (
        <>
          <Link href={`/stands/${stand.id}/place/${survey.id}`}>{say.surveys.move()}</Link>
          <button class="link" onClick={askDate}>
            {say.surveys.changeDate()}
          </button>
          {survey.placement && (
            <button class="link" onClick={() => attempt(() => write("DELETE", `surveys/${survey.id}/placement/`))}>
              {say.surveys.undoPlacing()}
            </button>
          )}
        </>
      )}
    </div>
  );
}

function Changes({ changes: { growth, ...counts } }: { changes: TreeTurnover }) {
  return (
    <Section title={say.surveys.changes()}>
      <Facts
        rows={[
          growth && [
            say.surveys.meanGrowth({ years: number(growth.years, 1) }),
            plusMinus("diameter", growth.dbh_cm, growth.dbh_sd_cm),
          ],
          [say.surveys.newTrees(), number(counts.new)],
          [say.surveys.felledTrees(), number(counts.felled)],
          [say.surveys.goneTrees(), number(counts.gone)],
        ]}
      />
      <button class="link" onClick={() => look({ colour: "status" })}>
        {say.surveys.showChangesOnMap()}
      </button>
    </Section>
  );
}

/** What the reader must know before trusting the map: what it shows, what is missing, what is on its way. */
import { Trees } from "lucide-preact";
import { Link } from "wouter-preact";
import type { Drive } from "../api/company";
import type { Stand, Survey } from "../api/forest";
import { isActive, Progress } from "../drives/Progress";
import { VerdictNotice } from "../drives/quality";
import { date } from "../locale/format";
import { say } from "../locale/phrases";
import { Empty, Notice } from "../ui/feedback";
import { UploadLink } from "../upload/UploadLink";
import { look, type View } from "./view";

export function StandNotices({ view, surveys, drives }: { view: View; surveys: Survey[]; drives: Drive[] }) {
  const { stand, params } = view;
  const first = surveys.find((survey) => !survey.apart);
  const past = surveys.find((survey) => survey.id === params.as_of);
  const placeLink = (survey: Survey) =>
    stand.can_edit && <Link href={`/stands/${stand.id}/place/${survey.id}`}>{say.standNotices.placeOnMap()}</Link>;
  const toNow = (
    <button class="link" onClick={() => look({ drive: null, as_of: null, at: null, within: null })}>
      {say.standNotices.showPresent()}
    </button>
  );
  return (
    <>
      {past && (
        <Notice tone="info" title={say.standNotices.standAsOf({ date: date(past.surveyed_at) })}>
          {toNow}
        </Notice>
      )}
      {params.missed && (
        <Notice tone="info" title={say.terms.missedByLidar()}>
          <button class="link" onClick={() => look({ missed: null })}>
            {say.common.close()}
          </button>
        </Notice>
      )}
      {first && !stand.placed && (
        <Notice tone="info" title={say.terms.unplaced()}>
          {say.standNotices.unplacedText()}
          {placeLink(first)}
        </Notice>
      )}
      {surveys
        .filter((survey) => survey.apart)
        .map((survey) => (
          <Notice key={survey.id} tone="warning" title={say.standNotices.notJoined({ date: date(survey.surveyed_at) })}>
            {say.joiningDoubts[survey.doubt || "no_match"]()} {say.standNotices.leftOutOfFigures()}{" "}
            {params.drive === survey.id && say.standNotices.shownAlone()}
            {params.drive === survey.id ? (
              toNow
            ) : (
              <button
                class="link"
                onClick={() => look({ drive: survey.id, as_of: null, at: null, within: null }, { step: true })}
              >
                {say.standNotices.showSurvey()}
              </button>
            )}
            {placeLink(survey)}
          </Notice>
        ))}
      {surveys.map(
        ({ id, verdict, surveyed_at }) =>
          verdict?.grade === "poor" && (
            <VerdictNotice key={id} verdict={verdict}>
              {stand.can_edit ? <Link href={`/drives/${id}`}>{date(surveyed_at)}</Link> : date(surveyed_at)}
            </VerdictNotice>
          ),
      )}
      {drives.filter(isActive).map((drive) => (
        <Notice key={drive.id} tone="info">
          <Link href={`/drives/${drive.id}`}>{drive.name}</Link>
          <Progress drive={drive} />
        </Notice>
      ))}
    </>
  );
}

export function NoTrees({ stand, failed }: { stand: Stand; failed?: Drive }) {
  return (
    <>
      {failed && (
        <Notice tone="bad">
          <Link href={`/drives/${failed.id}`}>{failed.name}</Link>
          {failed.error}
        </Notice>
      )}
      <Empty icon={Trees} title={say.standNotices.noTrees()} text={say.standNotices.noTreesText()}>
        {stand.can_edit && <UploadLink stand={stand.id} />}
      </Empty>
    </>
  );
}

/** What the reader must know before trusting the map: what it shows, what is missing, what is on its way. */
import { Trees } from "lucide-preact";
import { Link } from "wouter-preact";
import type { Drive, Stand, Survey } from "../api/types";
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
  const heldApart = surveys.filter((survey) => survey.apart);
  return (
    <>
      {past && (
        <Notice tone="info" title={say.standNotices.standAsOf({ date: date(past.surveyed_at) })}>
          <ShowPresent />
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
          <PlaceLink stand={stand} survey={first} />
        </Notice>
      )}
      {heldApart.map((survey) => (
        <NotJoined key={survey.id} view={view} survey={survey} />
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

function NotJoined({ view, survey }: { view: View; survey: Survey }) {
  const shown = view.params.drive === survey.id;
  const show = () => look({ drive: survey.id, as_of: null, at: null, within: null }, { step: true });
  return (
    <Notice tone="warning" title={say.standNotices.notJoined({ date: date(survey.surveyed_at) })}>
      {say.joiningDoubts[survey.doubt || "no_match"]()} {say.standNotices.leftOutOfFigures()}{" "}
      {shown && say.standNotices.shownAlone()}
      {shown ? (
        <ShowPresent />
      ) : (
        <button class="link" onClick={show}>
          {say.standNotices.showSurvey()}
        </button>
      )}
      <PlaceLink stand={view.stand} survey={survey} />
    </Notice>
  );
}

function ShowPresent() {
  return (
    <button class="link" onClick={() => look({ drive: null, as_of: null, at: null, within: null })}>
      {say.standNotices.showPresent()}
    </button>
  );
}

function PlaceLink({ stand, survey }: { stand: Stand; survey: Survey }) {
  if (!stand.can_edit) return null;
  return <Link href={`/stands/${stand.id}/place/${survey.id}`}>{say.standNotices.placeOnMap()}</Link>;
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

/** What the reader must know before trusting the map: what it shows, what is missing, what is on its way. */
import { Trees, Upload } from "lucide-preact";
import { Link } from "wouter-preact";
import type { Drive } from "../api/company";
import type { Stand, Survey } from "../api/forest";
import { isActive, Progress } from "../drives/Progress";
import { Verdict } from "../drives/quality";
import { common } from "../locale/common";
import { date } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Empty, Notice } from "../ui/feedback";
import { look, type View } from "./view";

const say = phrases({
  place: ["Place it on the map", "Sijoita kartalle", "Placera på kartan"],
  unplaced: [
    "The survey has no satellite position. Sizes and distances hold, but north and the place are unknown.",
    "Mittauksella ei ole satelliittisijaintia. Koot ja etäisyydet pätevät, mutta pohjoissuunta ja paikka eivät ole tiedossa.",
    "Mätningen saknar satellitposition. Storlekar och avstånd stämmer, men norr och platsen är okända.",
  ],
  apartTitle: [
    "The survey of {date} was not joined",
    "Mittausta {date} ei liitetty",
    "Mätningen {date} har inte fogats in",
  ],
  no_match: [
    "Its trees do not match the stand's with certainty.",
    "Sen puut eivät täsmää varmasti kuvion puihin.",
    "Dess träd stämmer inte säkert med beståndets.",
  ],
  far_away: [
    "It lies far from the stand's other surveys.",
    "Se on kaukana kuvion muista mittauksista.",
    "Den ligger långt från beståndets andra mätningar.",
  ],
  outside: [
    "It lies outside the stand's boundary.",
    "Se on kuvion rajan ulkopuolella.",
    "Den ligger utanför beståndets gräns.",
  ],
  apart: [
    "It is left out of the stand's figures.",
    "Se ei ole mukana kuvion luvuissa.",
    "Den ingår inte i beståndets siffror.",
  ],
  alone: ["You see this survey alone.", "Näet vain tämän mittauksen.", "Du ser bara den här mätningen."],
  show: ["Look at it", "Katso", "Visa den"],
  asOf: ["The stand as of {date}", "Kuvio {date}", "Beståndet den {date}"],
  now: ["Show the stand as it is now", "Näytä kuvio nyt", "Visa beståndet som det är nu"],
  noTrees: ["No trees measured yet", "Puita ei ole vielä mitattu", "Inga träd har mätts ännu"],
  noTreesText: [
    "They appear here once a drive has been uploaded and processed.",
    "Puut tulevat näkyviin, kun ajo on lähetetty ja käsitelty.",
    "De visas här när en körning har laddats upp och bearbetats.",
  ],
});

export function StandNotices({ view, surveys, drives }: { view: View; surveys: Survey[]; drives: Drive[] }) {
  const { stand, params } = view;
  const first = surveys.find((survey) => !survey.apart);
  const past = surveys.find((survey) => survey.id === params.as_of);
  const placeLink = (survey: Survey) =>
    stand.can_edit && <Link href={`/stands/${stand.id}/place/${survey.id}`}>{say.place()}</Link>;
  const toNow = (
    <button class="link" onClick={() => look({ drive: null, as_of: null, at: null, within: null })}>
      {say.now()}
    </button>
  );
  return (
    <>
      {past && (
        <Notice tone="info" title={say.asOf({ date: date(past.surveyed_at) })}>
          {toNow}
        </Notice>
      )}
      {params.missed && (
        <Notice tone="info" title={common.missed()}>
          <button class="link" onClick={() => look({ missed: null })}>
            {common.close()}
          </button>
        </Notice>
      )}
      {first && !stand.placed && (
        <Notice tone="info" title={common.unplaced()}>
          {say.unplaced()}
          {placeLink(first)}
        </Notice>
      )}
      {surveys
        .filter((survey) => survey.apart)
        .map((survey) => (
          <Notice key={survey.id} tone="warning" title={say.apartTitle({ date: date(survey.surveyed_at) })}>
            {say[survey.doubt || "no_match"]()} {say.apart()} {params.drive === survey.id && say.alone()}
            {params.drive === survey.id ? (
              toNow
            ) : (
              <button
                class="link"
                onClick={() => look({ drive: survey.id, as_of: null, at: null, within: null }, { step: true })}
              >
                {say.show()}
              </button>
            )}
            {placeLink(survey)}
          </Notice>
        ))}
      {surveys.map(
        ({ id, verdict, surveyed_at }) =>
          verdict?.grade === "poor" && (
            <Verdict key={id} verdict={verdict}>
              {stand.can_edit ? <Link href={`/drives/${id}`}>{date(surveyed_at)}</Link> : date(surveyed_at)}
            </Verdict>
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
      <Empty icon={Trees} title={say.noTrees()} text={say.noTreesText()}>
        {stand.can_edit && (
          <Link class="button primary" href={`/upload?stand=${stand.id}`}>
            <Upload /> {common.uploadDrive()}
          </Link>
        )}
      </Empty>
    </>
  );
}

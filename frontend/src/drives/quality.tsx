/** The verdict on a survey in plain words, and the figures behind it one click away. */
import type { ComponentChildren } from "preact";
import type { Drive, Verdict } from "../api/types";
import { number, percent, quantity } from "../locale/format";
import { say, type Phrase } from "../locale/phrases";
import { Facts, type Fact } from "../ui/data";
import { Notice } from "../ui/feedback";
import { TONES } from "./Progress";

/** The server may know more codes than we do, and sends its own words with each. */
const FAULTS: Record<string, Phrase> = say.surveyFaults;

export function VerdictNotice({ verdict, children }: { verdict: Verdict; children?: ComponentChildren }) {
  return (
    <Notice tone={TONES[verdict.grade]} title={say.surveyGrades[verdict.grade]()}>
      {verdict.reasons.length === 0 && say.drivePage.allChecksPassed()}
      {verdict.reasons.map(({ code, value, text }) => (
        <p>
          {FAULTS[code]?.({
            share: percent(value),
            diameter: quantity("diameter", value),
            length: quantity("length", value, 2),
          }) ?? text}
        </p>
      ))}
      {children}
    </Notice>
  );
}

/** Under the names that survey.json and the docs give them, each of which ends in its unit. */
export function QualityFigures({ quality }: { quality: Drive["quality"] }) {
  const rows = Object.entries(quality).flatMap(([name, value]): Fact[] => {
    if (typeof value === "number") return [[name, number(value, Number.isInteger(value) ? 0 : 3)]];
    return typeof value === "string" ? [[name, value]] : [];
  });
  if (rows.length === 0) return null;
  return (
    <details>
      <summary>{say.drivePage.qualityFigures()}</summary>
      <Facts rows={rows} />
    </details>
  );
}

import { useEffect, useRef } from "preact/hooks";
import type { Drive, DriveState, Grade } from "../api/company";
import { common } from "../locale/common";
import { duration, percent } from "../locale/format";
import { phraseFor, phrases } from "../locale/phrases";
import { Badge, type Tone } from "../ui/feedback";

export const states = phrases({
  queued: ["Waiting", "Jonossa", "I kö"],
  running: ["Processing", "Käsitellään", "Bearbetas"],
  done: ["Done", "Valmis", "Klar"],
  failed: ["Failed", "Epäonnistui", "Misslyckades"],
  cancelled: ["Cancelled", "Peruttu", "Avbruten"],
});

export const grades = phrases({
  good: ["Good survey", "Hyvä mittaus", "Bra mätning"],
  fair: ["Fair survey", "Kohtalainen mittaus", "Godtagbar mätning"],
  poor: ["Poor survey", "Heikko mittaus", "Svag mätning"],
});

const stages = phrases({
  fetching: ["Fetching the files", "Haetaan tiedostoja", "Hämtar filerna"],
  reading: ["Reading the log", "Luetaan lokia", "Läser loggen"],
  tracking: ["Following the sensor", "Seurataan anturia", "Följer sensorn"],
  mapping: ["Building the map", "Kootaan karttaa", "Bygger kartan"],
  measuring: ["Measuring the stems", "Mitataan runkoja", "Mäter stammarna"],
  placing: ["Placing the map", "Sijoitetaan karttaa", "Placerar kartan"],
  writing: ["Writing the result", "Kirjoitetaan tulosta", "Skriver resultatet"],
  storing: ["Storing the trees", "Tallennetaan puita", "Sparar träden"],
});

export const TONES: Record<DriveState | Grade, Tone> = {
  queued: "neutral",
  running: "info",
  done: "good",
  failed: "bad",
  cancelled: "neutral",
  good: "good",
  fair: "warning",
  poor: "bad",
};

export const isActive = (drive: Drive) => drive.state === "queued" || drive.state === "running";

/** Calls `then` each time the number of drives under way falls. */
export function useEnding(active: number, then: () => void) {
  const before = useRef(active);
  useEffect(() => {
    if (active < before.current) then();
    before.current = active;
  }, [active]);
}

export function StateBadge({ drive: { state, verdict } }: { drive: Drive }) {
  if (state === "done" && verdict) return <Badge tone={TONES[verdict.grade]}>{grades[verdict.grade]()}</Badge>;
  return <Badge tone={TONES[state]}>{states[state]()}</Badge>;
}

export function Progress({ drive: { state, stage, progress, seconds_left } }: { drive: Drive }) {
  const doing = stage && state === "running" ? phraseFor(stages, stage) : states[state]();
  return (
    <div class="stack tight">
      <progress aria-label={doing} value={progress} />
      <p class="small">
        {doing} · {percent(progress)}
        {seconds_left !== null && ` · ${common.timeLeft({ time: duration(seconds_left) })}`}
      </p>
    </div>
  );
}

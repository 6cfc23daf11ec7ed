import { useEffect, useRef } from "preact/hooks";
import type { Drive, DriveState, Grade } from "../api/types";
import { duration, percent } from "../locale/format";
import { phraseFor, say } from "../locale/phrases";
import { Badge, type Tone } from "../ui/feedback";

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
  if (state === "done" && verdict)
    return <Badge tone={TONES[verdict.grade]}>{say.surveyGrades[verdict.grade]()}</Badge>;
  return <Badge tone={TONES[state]}>{say.driveStates[state]()}</Badge>;
}

export function Progress({ drive: { state, stage, progress, seconds_left } }: { drive: Drive }) {
  const doing = stage && state === "running" ? phraseFor(say.driveStages, stage) : say.driveStates[state]();
  return (
    <div class="stack tight">
      <progress aria-label={doing} value={progress} />
      <p class="small">
        {doing} · {percent(progress)}
        {seconds_left !== null && ` · ${say.common.timeLeft({ time: duration(seconds_left) })}`}
      </p>
    </div>
  );
}

import { signal } from "@preact/signals";

export interface Transfer {
  sent: number;
  total: number;
  /** The link is down, and the upload waits for it. */
  stalled: boolean;
  secondsLeft: number | null;
  stop: () => void;
}

/** The upload in progress. It goes on while the user looks at other pages. */
export const transfer = signal<Transfer | null>(null);

addEventListener("beforeunload", (event) => transfer.value && event.preventDefault());

/** Sends a drive by tus. It waits out a lost link, and remembers enough to go on after a reload. */
import { Upload, type DetailedError } from "tus-js-client";
import { session } from "../account/session";
import { API, credentials, errorFrom, NO_ANSWER, write } from "../api/client";
import type { Drive, NewDriveRequest } from "../api/types";
import { totalSize, type Chosen } from "./files";
import { transfer, type Transfer } from "./state";

const CHUNK_BYTES = 32 * 1024 * 1024; // passes a proxy's limit on bodies, and bounds what a dropped request loses
const LANES = 3; // a folder of sweeps is thousands of small files, where round trips count
/** Quickly at first, then every ten seconds for a day. Any progress starts the list again. */
const RETRY_MS = [0, 1000, 2000, 3000, 5000, ...Array<number>(8640).fill(10_000)];
/** Besides no answer at all: a chunk whose fate was unknown, a file still locked by the dropped request, a restart. */
const RETRIED = [NO_ANSWER, 409, 423, 429, 500, 502, 503, 504];

/** A mobile link can die without a word, and the request would then hang for many minutes. */
const SILENCE_MS = 60_000;
/** Before this, no time left is told. */
const SPEED_KNOWN_AFTER_S = 3;

export type Order = Required<Pick<NewDriveRequest, "stand" | "name" | "rig">>;

/** A browser may not keep the files themselves: the user chooses them again, and they are known by their fingerprints. */
export interface Unfinished extends Order {
  paths: string[];
  addresses: Record<string, string>;
}

const storageKey = () => `upload-${session.value.user?.id}-${session.value.organisation?.id}`;
const fingerprint = ({ path, file }: Chosen) => `${path}:${file.size}:${file.lastModified}`;

export const unfinished = (): Unfinished | null => JSON.parse(localStorage.getItem(storageKey()) ?? "null");

/** Forgets the unfinished upload, and frees its room on the server. What cannot be freed now expires there. */
export async function discard() {
  const addresses = Object.values(unfinished()?.addresses ?? {});
  localStorage.removeItem(storageKey());
  for (const address of addresses)
    await Upload.terminate(address, { headers: credentials(), retryDelays: null }).catch(() => null);
}

/** Resolves with the new drive, or with null if the user stopped it. */
export async function send(files: Chosen[], order: Order): Promise<Drive | null> {
  const record: Unfinished = {
    ...order,
    paths: files.map(({ path }) => path),
    addresses: unfinished()?.addresses ?? {},
  };
  const remember = () => localStorage.setItem(storageKey(), JSON.stringify(record));
  const stopping = new AbortController();
  const meter = new Meter(totalSize(files), () => stopping.abort());
  const waiting = [...files];

  const lane = async () => {
    while (!stopping.signal.aborted) {
      const next = waiting.shift();
      if (!next) return;
      await sendFile(next, record.addresses, remember, meter, stopping.signal);
    }
  };
  try {
    remember();
    await Promise.all(Array.from({ length: LANES }, lane));
    if (stopping.signal.aborted) return null;
    const uploads = files.map((chosen) => record.addresses[fingerprint(chosen)]?.split("/").findLast(Boolean));
    const drive = await write<Drive>("POST", "drives/", { ...order, uploads });
    localStorage.removeItem(storageKey());
    return drive;
  } finally {
    stopping.abort();
    transfer.value = null;
  }
}

function sendFile(
  chosen: Chosen,
  addresses: Record<string, string>,
  remember: () => void,
  meter: Meter,
  stop: AbortSignal,
) {
  const key = fingerprint(chosen);
  const statusOf = (error: Error) => (error as DetailedError).originalResponse?.getStatus() ?? NO_ANSWER;
  let watchdog: number | undefined;
  const sent = new Promise<void>((resolve, reject) => {
    const watch = () => {
      clearTimeout(watchdog);
      watchdog = window.setTimeout(async () => {
        meter.show({ stalled: true });
        await upload.abort();
        upload.start();
      }, SILENCE_MS);
    };
    const upload = new Upload(chosen.file, {
      endpoint: `${API}uploads/`,
      uploadUrl: addresses[key],
      metadata: { filename: chosen.path },
      headers: credentials(),
      chunkSize: CHUNK_BYTES,
      retryDelays: RETRY_MS,
      storeFingerprintForResuming: false,
      onUploadUrlAvailable: () => {
        addresses[key] = upload.url as string;
        remember();
      },
      onBeforeRequest: watch,
      onProgress: (bytes) => {
        watch();
        meter.advance(key, bytes);
      },
      onShouldRetry: (error) => {
        meter.show({ stalled: true });
        return RETRIED.includes(statusOf(error));
      },
      onSuccess: () => resolve(),
      onError: (error) =>
        reject(errorFrom(statusOf(error), (error as DetailedError).originalResponse?.getBody() ?? "")),
    });
    stop.addEventListener("abort", () => upload.abort().then(resolve));
    upload.start();
  });
  return sent.finally(() => clearTimeout(watchdog));
}

/** Adds up the files' progress. Bytes from before a reload count as sent, but not towards the speed. */
class Meter {
  private readonly sent = new Map<string, number>();
  private readonly started = Date.now();
  private freshBytes = 0;

  constructor(total: number, stop: () => void) {
    transfer.value = { sent: 0, total, stalled: false, secondsLeft: null, stop };
  }

  advance(file: string, bytes: number) {
    if (!transfer.value) return;
    const before = this.sent.get(file);
    this.sent.set(file, bytes);
    // A first report of more than one chunk is of a file that goes on from an earlier upload.
    const resumedAt = bytes > CHUNK_BYTES ? bytes : 0;
    this.freshBytes += bytes - (before ?? resumedAt);
    const sent = transfer.value.sent + bytes - (before ?? 0);
    const seconds = (Date.now() - this.started) / 1000;
    const speedIsKnown = seconds > SPEED_KNOWN_AFTER_S && this.freshBytes > 0;
    const secondsLeft = speedIsKnown ? ((transfer.value.total - sent) * seconds) / this.freshBytes : null;
    this.show({ sent, secondsLeft, stalled: false });
  }

  show(change: Partial<Transfer>) {
    transfer.value &&= { ...transfer.value, ...change };
  }
}

import { useEffect, useState } from "preact/hooks";
import { get, writes, type ApiError } from "./client";
import type { PaginatedStandList } from "./types";

export interface Resource<T> {
  data: T | undefined;
  error: ApiError | undefined;
  /** True while `data` is still the answer to an earlier address. */
  stale: boolean;
  reload: () => void;
}

const POLL_MS = 1000;

interface Options<T> {
  /** Ask again every second for as long as this holds. */
  pollWhile?: (data: T) => boolean;
  load?: (path: string, signal: AbortSignal) => Promise<T>;
}

/** What the API has at `path`, fetched again after every write. The last answer stays until the next is there. */
export function useResource<T>(path: string | null, { pollWhile, load = get }: Options<T> = {}): Resource<T> {
  const [answer, setAnswer] = useState<{ path?: string; data?: T; error?: ApiError }>({});
  const [round, setRound] = useState(0);
  const reload = () => setRound((count) => count + 1);

  useEffect(() => {
    if (path === null) return setAnswer({});
    const abort = new AbortController();
    load(path, abort.signal).then(
      (data) => {
        if (!abort.signal.aborted) setAnswer({ path, data });
      },
      (error: ApiError) => {
        if (abort.signal.aborted) return;
        setAnswer((last) => ({ path, error, data: last.path === path ? last.data : undefined }));
      },
    );
    return () => abort.abort();
  }, [path, round, writes.value]);

  // Polling outlasts a lost link or a restart of the server.
  const polling = answer.data !== undefined && pollWhile?.(answer.data) && (answer.error?.passing ?? true);
  useEffect(() => {
    if (!polling) return;
    const timer = setTimeout(reload, POLL_MS);
    return () => clearTimeout(timer);
  }, [answer, polling]);

  if (path === null) return { data: undefined, error: undefined, stale: false, reload };
  return { data: answer.data, error: answer.error, stale: answer.path !== path, reload };
}

/** The schema has a page for each kind of row, and they differ in nothing else. */
export type Paged<T> = Omit<PaginatedStandList, "results"> & { results: T[] };

async function everyPage<T>(path: string, signal: AbortSignal): Promise<T[]> {
  const rows: T[] = [];
  const route = path.replace(/\?.*/, "");
  let next: string | null = path;
  while (next) {
    const page: Paged<T> & { features?: T[] } = await get(next, signal);
    rows.push(...(page.features ?? page.results));
    next = page.next && route + new URL(page.next).search;
  }
  return rows;
}

/** Every row of a paged list. */
export function useList<T>(path: string | null, pollWhile?: (rows: T[]) => boolean): Resource<T[]> {
  return useResource(path, { load: everyPage<T>, pollWhile });
}

/** Every stand that the user may see, by name. */
export const ALL_STANDS = "stands/?ordering=name&page_size=1000";

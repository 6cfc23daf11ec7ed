import { useMemo, useState } from "preact/hooks";
import { request } from "../api/client";
import { useResource } from "../api/resource";

/** A file that the server reads as a trial, again whenever the user changes how it is to be read. */
export function usePreview<T>(path: string, trial: Record<string, string> = {}) {
  const [file, setFile] = useState<File>();
  const [options, setOptions] = useState<Record<string, string>>({});
  const body = (extra: Record<string, string> = {}) => {
    const data = new FormData();
    data.set("file", file as File);
    for (const [name, value] of Object.entries({ ...options, ...extra })) if (value) data.set(name, value);
    return data;
  };
  const reading = useMemo(() => file && String(Math.random()), [file, options]);
  const preview = useResource<T>(reading ?? null, { load: (_, signal) => request("POST", path, body(trial), signal) });
  return {
    file,
    preview,
    body,
    options,
    set: (change: Record<string, string>) => setOptions({ ...options, ...change }),
    choose: (event: Event) => {
      setFile((event.currentTarget as HTMLInputElement).files?.[0]);
      setOptions({});
    },
  };
}

import { useMemo, useState } from "preact/hooks";
import { request } from "../api/client";
import { useResource } from "../api/resource";

export type Options = Record<string, string>;

/** A file that the server reads as a trial, again whenever the user changes how it is to be read. */
export function usePreview<T>(path: string, trial: Options = {}) {
  const [file, setFile] = useState<File>();
  const [options, setOptions] = useState<Options>({});
  const body = (extra: Options = {}) => {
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
    set: (change: Options) => setOptions({ ...options, ...change }),
    choose: (event: Event) => {
      setFile((event.currentTarget as HTMLInputElement).files?.[0]);
      setOptions({});
    },
  };
}

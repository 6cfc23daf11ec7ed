import { signal } from "@preact/signals";
import { say } from "../locale/phrases";

export const API = "/api/v1/";
/** In place of an HTTP status, where the server was not reached. */
export const NO_ANSWER = 0;

/** A share link's secret stays in the address, so that the link can be bookmarked and passed on. */
export const shareToken = /^\/share\/([^/]+)/.exec(location.pathname)?.[1];

/** Counts changes made from this tab. What is on the screen is fetched again after each. */
export const writes = signal(0);
/** Counts answers that say the login has ended. */
export const rejections = signal(0);

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }

  /** Whether the same request may well succeed in a moment. */
  get passing() {
    return this.status === NO_ANSWER || this.status === 429 || this.status >= 500;
  }
}

export function credentials(): Record<string, string> {
  if (shareToken) return { "X-Share-Token": shareToken };
  return { "X-CSRFToken": /(?:^|; )csrftoken=([^;]*)/.exec(document.cookie)?.[1] ?? "" };
}

export type Query = Record<string, string | number | null | undefined>;

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${path}?${search.replaceAll("%2C", ",")}` : path;
}

/** For a plain link, which cannot carry a header. */
export const linkTo = (path: string, query: Query = {}) => API + withQuery(path, { ...query, share: shareToken });

/** The sentence in the API's one error shape. A proxy's error page has none. */
export function errorFrom(status: number, body: string): ApiError {
  try {
    return new ApiError(JSON.parse(body).error.message, status);
  } catch {
    const message = status === NO_ANSWER ? say.common.serverUnreachable() : say.common.serverFault({ status });
    return new ApiError(message, status);
  }
}

async function exchange(path: string, init: RequestInit): Promise<{ status: number; text: string }> {
  try {
    const response = await fetch(API + path, init);
    return { status: response.status, text: await response.text() };
  } catch {
    return { status: NO_ANSWER, text: "" };
  }
}

function encoded(body?: object): RequestInit {
  if (body === undefined || body instanceof FormData) return { headers: credentials(), body };
  return { headers: { ...credentials(), "Content-Type": "application/json" }, body: JSON.stringify(body) };
}

/** A request that changes nothing, or whose caller refreshes the screen itself. */
export async function request<T>(method: string, path: string, body?: object, signal?: AbortSignal): Promise<T> {
  const { status, text } = await exchange(path, { method, signal, ...encoded(body) });
  if (status === 401 && path !== "session/") rejections.value++;
  if (status < 200 || status >= 300) throw errorFrom(status, text);
  return text ? JSON.parse(text) : (undefined as T);
}

export const get = <T>(path: string, signal?: AbortSignal) => request<T>("GET", path, undefined, signal);

export async function write<T = void>(
  method: "POST" | "PUT" | "PATCH" | "DELETE",
  path: string,
  body?: object,
): Promise<T> {
  const answer = await request<T>(method, path, body);
  writes.value++;
  return answer;
}

/** How a page says that it waits, has nothing, or has something to tell. */
import { CircleAlert, CircleCheck, Info, TriangleAlert, type LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Resource } from "../api/resource";
import { say } from "../locale/phrases";

export type Tone = "good" | "warning" | "bad" | "info" | "neutral";
const ICONS = { good: CircleCheck, warning: TriangleAlert, bad: CircleAlert, info: Info, neutral: Info };

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ComponentChildren }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Notice({ tone, title, children }: { tone: Tone; title?: string; children?: ComponentChildren }) {
  const Icon = ICONS[tone];
  return (
    <div class={`notice ${tone}`} role={tone === "bad" ? "alert" : undefined}>
      <Icon />
      <div class="stack grow">
        {title && <strong>{title}</strong>}
        {children}
      </div>
    </div>
  );
}

export function Empty(props: { icon: LucideIcon; title: string; text?: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <props.icon />
      <h2>{props.title}</h2>
      {props.text && <p>{props.text}</p>}
      {props.children}
    </div>
  );
}

export function Waiting() {
  return (
    <p class="waiting" role="status">
      {say.common.loading()}
    </p>
  );
}

export function Failure({ message, retry }: { message: string; retry: () => void }) {
  return (
    <Notice tone="bad">
      {message}
      <button class="link" onClick={retry}>
        {say.common.retry()}
      </button>
    </Notice>
  );
}

/** Shows a resource once it is there, and until then why it is not. */
export function Loaded<T>({ from, children }: { from: Resource<T>; children: (data: T) => ComponentChildren }) {
  if (from.error) return <Failure message={from.error.message} retry={from.reload} />;
  return from.data === undefined ? <Waiting /> : <>{children(from.data)}</>;
}

import { ArrowLeft } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { Link } from "wouter-preact";
import { say } from "../locale/phrases";

interface HeadingProps {
  title: string;
  /** Where the arrow leads, and that place's name. */
  back?: [href: string, name: string];
  note?: ComponentChildren;
  actions?: ComponentChildren;
}

/** A page's heading. It names the browser's tab, and takes the focus so that a screen reader hears of the new page. */
export function Heading({ title, back, note, actions }: HeadingProps) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = say.header.browserTab({ title });
  }, [title]);
  useEffect(() => {
    if (document.activeElement === document.body) heading.current?.focus({ preventScroll: true });
  }, []);
  return (
    <div class="heading">
      {back && (
        <Link class="button quiet icon back" href={back[0]} aria-label={back[1]} title={back[1]}>
          <ArrowLeft />
        </Link>
      )}
      <div class="title">
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {note && <p class="small">{note}</p>}
      </div>
      {actions && <div class="row">{actions}</div>}
    </div>
  );
}

export function Page({
  narrow,
  children,
  ...heading
}: HeadingProps & { narrow?: boolean; children: ComponentChildren }) {
  return (
    <main class={narrow ? "page narrow stack" : "page stack"}>
      <Heading {...heading} />
      {children}
    </main>
  );
}

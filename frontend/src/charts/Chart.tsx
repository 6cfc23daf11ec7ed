import { plot, type PlotOptions } from "@observablehq/plot";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { localeTag } from "../locale/preferences";

/** What every axis has in common. */
export const AXIS = {
  labelArrow: "none",
  tickSize: 0,
  tickFormat: (value: number) => value.toLocaleString(localeTag()),
} as const;

/** An Observable Plot as wide as its place. To a screen reader it is one picture, told by `label`. */
export function Chart({ label, options }: { label: string; options: (width: number) => PlotOptions }) {
  const holder = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);

  useLayoutEffect(() => {
    const element = holder.current as HTMLDivElement;
    const observer = new ResizeObserver(() => setWidth(element.clientWidth));
    observer.observe(element);
    return () => observer.disconnect();
  }, []);

  useLayoutEffect(() => {
    if (!width) return;
    const picture = plot({ width, ...options(width) });
    picture.querySelector("style")?.remove(); // the content security policy forbids it; charts.css stands in
    for (const part of picture.querySelectorAll("[aria-label]")) part.removeAttribute("aria-label");
    holder.current?.replaceChildren(picture);
  });

  return <div class="chart" role="img" aria-label={label} ref={holder} />;
}

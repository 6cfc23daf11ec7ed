import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { say } from "../locale/phrases";
import "./panel.css";

const SWIPE_PX = 24;

interface Props {
  map: ComponentChildren;
  /** What the panel tells of. A new topic is read from the top. */
  topic?: string;
  /** A tool is in use on the map, so the sheet gets out of its way. */
  working?: boolean;
  children: ComponentChildren;
}

/** A map that fills the screen, with a panel: beside it on a wide screen, a sheet to pull up on a phone. */
export function MapPage({ map, topic, working, children }: Props) {
  const body = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => void body.current?.scrollTo(0, 0), [topic]);
  const [raised, setRaised] = useState(false);
  useLayoutEffect(() => {
    if (working) setRaised(false);
  }, [working]);
  const touchY = useRef(0);
  const swipe = (event: TouchEvent) => {
    const down = (event.changedTouches[0]?.clientY ?? 0) - touchY.current;
    if (Math.abs(down) > SWIPE_PX) setRaised(down < 0);
  };
  return (
    <main class="map-page">
      <div class={raised ? "panel raised" : "panel"}>
        <button
          class="handle"
          aria-label={raised ? say.map.lowerPanel() : say.map.raisePanel()}
          onClick={() => setRaised(!raised)}
          onTouchStart={(event) => (touchY.current = event.touches[0]?.clientY ?? 0)}
          onTouchEnd={swipe}
        />
        <div class="panel-body stack" ref={body}>
          {children}
        </div>
      </div>
      {map}
    </main>
  );
}

/** The stand in three dimensions. It is drawn only when something has changed, to spare a phone's battery. */
import { useEffect, useRef, useState } from "preact/hooks";
import { useResource } from "../api/resource";
import type { LonLat, Outlines, Stems } from "../api/types";
import { say } from "../locale/phrases";
import type { Colouring } from "../map/colouring";
import type { Relief } from "../map/relief";
import { look, type View } from "../stand/view";
import { Loaded } from "../ui/feedback";
import { buildForest } from "./forest";
import { Stage } from "./stage";

interface Props {
  view: View;
  origin: LonLat;
  outlines: Outlines;
  relief?: Relief;
  colouring: Colouring;
}

export function Scene({ view, origin, outlines, relief, colouring }: Props) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [stage, setStage] = useState<Stage>();
  const stems = useResource<Stems>(view.path("map/stems/"));

  useEffect(() => {
    const made = new Stage(canvas.current as HTMLCanvasElement, (tree) => look({ tree }));
    setStage(made);
    return () => made.dispose();
  }, []);

  const style = {
    before: view.before,
    crowns: view.crowned,
    stumps: view.shows("stumps"),
    paths: view.shows("paths"),
    chosen: [Number(view.params.tree), ...view.picked],
  };
  useEffect(() => {
    if (stems.data)
      stage?.show(buildForest({ stems: stems.data, origin, outlines, relief, colourOf: colouring.colourOf, ...style }));
  }, [stage, stems.data, outlines, relief, JSON.stringify([style, colouring.expression])]);

  return (
    <>
      <canvas ref={canvas} role="img" aria-label={say.standMap.view3dDescription()} tabIndex={0} />
      {!stems.data && (
        <div class="map-hint">
          <Loaded from={stems}>{() => null}</Loaded>
        </div>
      )}
    </>
  );
}

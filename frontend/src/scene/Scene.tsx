/** The stand in three dimensions. It is drawn only when something has changed, to spare a phone's battery. */
import { useEffect, useRef, useState } from "preact/hooks";
import type { LonLat, Outlines, Stems } from "../api/forest";
import { useResource } from "../api/resource";
import { phrases } from "../locale/phrases";
import type { Colouring } from "../map/colouring";
import type { Relief } from "../map/relief";
import { look, type View } from "../stand/view";
import { Loaded } from "../ui/feedback";
import { buildForest } from "./forest";
import { Stage } from "./stage";

const say = phrases({
  label: [
    "The stems on the ground, in 3D. Drag or use the arrow keys to turn, + and − to zoom.",
    "Rungot maastossa kolmiulotteisina. Käännä vetämällä tai nuolinäppäimillä, lähennä näppäimillä + ja −.",
    "Stammarna på marken i 3D. Dra eller använd piltangenterna för att vrida, + och − för att zooma.",
  ],
});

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
      <canvas ref={canvas} role="img" aria-label={say.label()} tabIndex={0} />
      {!stems.data && (
        <div class="map-hint">
          <Loaded from={stems}>{() => null}</Loaded>
        </div>
      )}
    </>
  );
}

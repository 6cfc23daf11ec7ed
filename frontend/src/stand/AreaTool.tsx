/** The polygon that the figures, the histogram and the table follow. */
import type { Polygon, Position } from "geojson";
import { useEffect, useMemo } from "preact/hooks";
import { say } from "../locale/phrases";
import { closedRing } from "../map/geometry";
import { useMap } from "../map/MapCanvas";
import { Shapes } from "../map/Overlay";
import { CHOSEN } from "../map/palette";
import { useDrawing, visibleCorners } from "../map/useDrawing";
import { look, type View } from "./view";

const choose = (ring: Position[]) =>
  look({
    tool: null,
    within: ring
      .flat()
      .map((degrees) => degrees.toFixed(7))
      .join(","),
  });

export function AreaTool() {
  const map = useMap();
  const draw = useDrawing();
  useEffect(() => {
    draw?.setMode("polygon");
    // The click that closes the ring must not also choose a tree, so the tool stays until it has passed.
    draw?.on("finish", (id) => {
      const ring = (draw.getSnapshotFeature(id)?.geometry as Polygon).coordinates[0] ?? [];
      setTimeout(() => choose(ring.slice(0, -1)), 50);
    });
  }, [draw]);
  if (!draw) return null;
  return (
    <div class="map-hint row">
      {say.map.drawingHint()}
      <button class="link" onClick={() => choose(visibleCorners(map))}>
        {say.map.useVisibleArea()}
      </button>
      <button class="link" onClick={() => look({ tool: null })}>
        {say.common.cancel()}
      </button>
    </div>
  );
}

export function ChosenArea({ view }: { view: View }) {
  const shape = useMemo((): Polygon | null => {
    const ring = view.polygon;
    return ring.length > 2 ? { type: "Polygon", coordinates: [closedRing(ring)] } : null;
  }, [view.params.within]);
  return (
    <Shapes
      id="polygon"
      data={shape}
      layers={[
        { id: "polygon", type: "fill", paint: { "fill-color": CHOSEN, "fill-opacity": 0.05 } },
        {
          id: "polygon-edge",
          type: "line",
          paint: { "line-color": CHOSEN, "line-width": 2, "line-dasharray": [3, 1.5] },
        },
      ]}
    />
  );
}

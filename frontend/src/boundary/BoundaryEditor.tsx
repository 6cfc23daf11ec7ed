import type { MultiPolygon, Polygon, Position } from "geojson";
import { Plus, Trash2 } from "lucide-preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { TerraDraw } from "terra-draw";
import { say } from "../locale/phrases";
import { closedRing } from "../map/geometry";
import { useMap } from "../map/MapCanvas";
import { useDrawing, visibleCorners } from "../map/useDrawing";
import { Button } from "../ui/buttons";

type Id = string | number;

/** Terra Draw takes no more than nine decimals, which is a tenth of a millimetre. */
function addRing(draw: TerraDraw, ring: Position[]): Id {
  const id = draw.getFeatureId();
  const coordinates = [ring.map((corner) => corner.slice(0, 2).map((degrees) => Number(degrees.toFixed(9))))];
  draw.addFeatures([
    { id, type: "Feature", geometry: { type: "Polygon", coordinates }, properties: { mode: "polygon" } },
  ]);
  return id;
}

export function BoundaryEditor({
  start,
  onChange,
}: {
  start: MultiPolygon | null;
  onChange: (boundary: MultiPolygon | null) => void;
}) {
  const map = useMap();
  const draw = useDrawing();
  const [adding, setAdding] = useState(!start);
  // Terra Draw edits outer rings only, so each part's holes, and any part that it refuses, are carried along unchanged.
  const parts = useRef(new Map<Id, Position[][]>()).current;

  const report = (editor: TerraDraw) => {
    const coordinates = [...parts].map(([id, rings]) => {
      const edited = (editor.getSnapshotFeature(id)?.geometry as Polygon | undefined)?.coordinates;
      return edited ? [...edited, ...rings.slice(1)] : rings;
    });
    onChange(coordinates.length ? { type: "MultiPolygon", coordinates } : null);
  };
  const keep = (editor: TerraDraw, id: Id) => {
    if (!parts.has(id)) parts.set(id, []);
    setAdding(false);
    report(editor);
  };

  useEffect(() => {
    if (!draw) return;
    for (const rings of start?.coordinates ?? []) parts.set(addRing(draw, rings[0] ?? []), rings);
    draw.on("finish", (id) => keep(draw, id));
  }, [draw]);

  useEffect(() => {
    draw?.setMode(adding ? "polygon" : "select");
    const last = [...parts.keys()].at(-1);
    if (!adding && last !== undefined && draw?.hasFeature(last)) draw.selectFeature(last);
  }, [draw, adding]);

  if (!draw) return null;
  const takeView = () => keep(draw, addRing(draw, closedRing(visibleCorners(map))));
  const clear = () => {
    draw.setMode("polygon");
    draw.clear();
    parts.clear();
    setAdding(true);
    report(draw);
  };
  return (
    <>
      <div class="map-hint row">
        {adding ? say.map.drawingHint() : say.boundary.editingHint()}
        {adding && (
          <button class="link" onClick={takeView}>
            {say.map.useVisibleArea()}
          </button>
        )}
      </div>
      <div class="map-tools">
        <Button icon={Plus} label={say.boundary.addPart()} aria-pressed={adding} onClick={() => setAdding(!adding)} />
        <Button icon={Trash2} label={say.boundary.clear()} onClick={clear} />
      </div>
    </>
  );
}

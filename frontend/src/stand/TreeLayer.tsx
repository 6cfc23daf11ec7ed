import { signal } from "@preact/signals";
import type { MapGeoJSONFeature, MapMouseEvent } from "maplibre-gl";
import { useEffect, useState } from "preact/hooks";
import type { LonLat } from "../api/types";
import { dotted, quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName } from "../locale/species";
import type { Colouring } from "../map/colouring";
import { useMap } from "../map/MapCanvas";
import { Overlay, useMapEvent } from "../map/Overlay";
import { treeLayers, treeTiles, trueSizeZoom } from "../map/treeLayers";
import { look, type View } from "./view";

const REACH_PX = 16; // a fingertip covers more than a thin stem

/** Set to a tree's position to see it at its true size. */
export const goToTree = signal<LonLat | null>(null);

/** The trees, from vector tiles, and what pointing at one does. */
export function TreeLayer({ view, colouring, latitude }: { view: View; colouring: Colouring; latitude: number }) {
  const map = useMap();
  const [hover, setHover] = useState<{ x: number; y: number; text: string } | null>(null);
  const { tool, tree, status } = view.params;

  const where = (found: MapGeoJSONFeature) => map.project((found.geometry as GeoJSON.Point).coordinates as LonLat);
  const nearest = ({ point }: MapMouseEvent) => {
    const layers = ["stems", "stumps"].filter((id) => map.getLayer(id));
    const around = map.queryRenderedFeatures(
      [
        [point.x - REACH_PX, point.y - REACH_PX],
        [point.x + REACH_PX, point.y + REACH_PX],
      ],
      { layers },
    );
    return around.sort((a, b) => where(a).dist(point) - where(b).dist(point))[0];
  };

  useMapEvent("click", (event) => {
    if (tool) return;
    const id = nearest(event)?.id as number | undefined;
    const picking = view.editable && (event.originalEvent.shiftKey || view.picked.length > 0);
    if (id && picking) view.togglePick(id);
    else look({ tree: id }, { step: Boolean(id && !tree) });
  });

  useMapEvent("mousemove", (event) => {
    if (tool) return setHover(null);
    const found = nearest(event);
    map.getCanvas().style.cursor = found ? "pointer" : "";
    if (!found) return setHover(null);
    const { species, dbh_cm } = found.properties;
    const parts = [
      species && speciesName(species),
      quantity("diameter", dbh_cm),
      found.properties.status === "felled" && say.treeStatuses.felled(),
    ];
    setHover({ x: where(found).x, y: where(found).y, text: dotted(parts) });
  });
  useMapEvent("mouseout", () => setHover(null));

  useEffect(() => {
    map.boxZoom.disable(); // Shift picks trees
    const moved = map.on("movestart", () => setHover(null));
    return moved.unsubscribe;
  }, [map]);

  useEffect(() => {
    if (goToTree.value) map.easeTo({ center: goToTree.value, zoom: trueSizeZoom(latitude) });
    goToTree.value = null;
  }, [goToTree.value]);

  // Outside the canvas nothing tells what is drawn; this does, for tools that cannot see it.
  useEffect(() => {
    const count = () => {
      const drawn = map.getLayer("stems") ? map.queryRenderedFeatures({ layers: ["stems"] }) : [];
      map.getContainer().dataset.trees = String(new Set(drawn.map((found) => found.id)).size);
    };
    return map.on("idle", count).unsubscribe;
  }, [map]);

  const layers = treeLayers({
    latitude,
    colour: colouring.expression,
    before: view.before,
    crowns: view.crowned,
    stumps: view.shows("stumps") || Boolean(status),
    chosen: tree ? [Number(tree)] : view.picked,
  });
  return (
    <>
      <Overlay id="trees" source={treeTiles(view.stand.id, view.selection)} layers={layers} />
      {hover && (
        <div class="tooltip" style={{ left: hover.x, top: hover.y }}>
          {hover.text}
        </div>
      )}
    </>
  );
}

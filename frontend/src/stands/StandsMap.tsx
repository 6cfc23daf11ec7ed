import type { MapMouseEvent } from "maplibre-gl";
import { useMemo } from "preact/hooks";
import { useLocation } from "wouter-preact";
import type { ImportedStand, Stand } from "../api/types";
import { say } from "../locale/phrases";
import { rampExpression, rampTo } from "../map/colouring";
import { boxAround, collection, feature, point, pointInside, widened } from "../map/geometry";
import { RampLegend } from "../map/Legend";
import { MapCanvas, useMap } from "../map/MapCanvas";
import { BaseMap } from "../map/BaseMap";
import { Shapes, useMapEvent } from "../map/Overlay";
import { FOREST, GREENS, PAPER } from "../map/palette";
import { FONT } from "../map/treeLayers";

const DOTS_UNTIL_ZOOM = 12.5; // farther out, a hectare is smaller than a fingertip

/** One that is stored, or one that an import would make. */
type Bounded = Stand | ImportedStand;

const volumeRamp = () => rampTo(400, say.terms.volume(), "volumePerArea", GREENS);

export const boxOfStands = (stands: Bounded[]) =>
  boxAround(stands.flatMap((stand) => stand.boundary?.coordinates.flat(2) ?? []));

function featuresOf(stands: Bounded[]) {
  const shapes = collection([]);
  const centres = collection([]);
  for (const stand of stands) {
    const { id, name, boundary } = stand;
    if (!boundary) continue;
    const volume = "summary" in stand ? stand.summary?.volume_m3_ha : null;
    const properties = { id, name, volume: volume ?? undefined };
    shapes.features.push(feature(boundary, properties));
    centres.features.push(point(pointInside(boundary), properties));
  }
  return { shapes, centres };
}

/** Stands as named shapes, coloured by their volume where they have been surveyed. */
export function StandShapes({ stands, pointed }: { stands: Bounded[]; pointed?: number }) {
  const { shapes, centres } = useMemo(() => featuresOf(stands), [stands]);
  const colour = rampExpression(volumeRamp(), "volume");
  return (
    <>
      <Shapes
        id="stands"
        data={shapes}
        layers={[
          {
            id: "stands",
            type: "fill",
            paint: { "fill-color": colour, "fill-opacity": ["case", ["has", "volume"], 0.6, 0.18] },
          },
          {
            id: "stand-edges",
            type: "line",
            layout: { "line-join": "round" },
            paint: {
              "line-color": FOREST,
              "line-opacity": 0.8,
              "line-width": ["case", ["==", ["get", "id"], pointed ?? 0], 3, 1],
            },
          },
        ]}
      />
      <Shapes
        id="labels"
        data={centres}
        layers={[
          {
            id: "stand-dots",
            type: "circle",
            maxzoom: DOTS_UNTIL_ZOOM,
            paint: {
              "circle-color": colour,
              "circle-radius": 7,
              "circle-stroke-color": FOREST,
              "circle-stroke-width": 1.2,
            },
          },
          {
            id: "stand-names",
            type: "symbol",
            layout: {
              "text-field": ["get", "name"],
              "text-font": FONT,
              "text-size": 13,
              "text-offset": ["step", ["zoom"], ["literal", [0, 0.9]], DOTS_UNTIL_ZOOM, ["literal", [0, -0.6]]],
              "text-anchor": "top",
            },
            paint: { "text-color": FOREST, "text-halo-color": PAPER, "text-halo-width": 1.4 },
          },
        ]}
      />
    </>
  );
}

export function StandsMap({
  stands,
  pointed,
  onPoint,
}: {
  stands: Stand[];
  pointed?: number;
  onPoint: (id?: number) => void;
}) {
  const box = useMemo(() => boxOfStands(stands), [stands]);
  return (
    <MapCanvas bounds={box && widened(box, 0.2)}>
      <BaseMap />
      <StandShapes stands={stands} pointed={pointed} />
      <Choosing onPoint={onPoint} />
      {stands.some((stand) => stand.boundary && stand.summary) && (
        <div class="legend">
          <RampLegend ramp={volumeRamp()} />
        </div>
      )}
    </MapCanvas>
  );
}

function Choosing({ onPoint }: { onPoint: (id?: number) => void }) {
  const map = useMap();
  const [, navigate] = useLocation();
  const standAt = (event: MapMouseEvent): number | undefined =>
    map.queryRenderedFeatures(event.point)[0]?.properties.id;
  useMapEvent("click", (event) => standAt(event) && navigate(`/stands/${standAt(event)}`));
  useMapEvent("mousemove", (event) => {
    const id = standAt(event);
    map.getCanvas().style.cursor = id ? "pointer" : "";
    onPoint(id);
  });
  return null;
}

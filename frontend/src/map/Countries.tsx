/** Coasts and borders from Natural Earth, so that stands far apart can be told apart with no base map. */
import type { FeatureCollection, MultiPolygon, Polygon, Position } from "geojson";
import { useEffect, useState } from "preact/hooks";
import { feature } from "topojson-client";
import atlasUrl from "world-atlas/countries-50m.json?url";
import { useResource } from "../api/resource";
import { closedRing, cornersOf, MAX_LATITUDE } from "./geometry";
import { useMap } from "./MapCanvas";
import { Shapes } from "./Overlay";
import { BORDER, PAPER, SEA } from "./palette";

/** The outlines are good to a few kilometres. Any closer, a stand on the coast would be drawn in the sea. */
const UNTIL_ZOOM = 8;
const GLOBE: Polygon = {
  type: "Polygon",
  coordinates: [closedRing(cornersOf([-180, -MAX_LATITUDE, 180, MAX_LATITUDE]))],
};

/** The atlas lies on a sphere, where a ring may cross the 180th meridian. On a flat map it must go on past it. */
function unwrap(ring: Position[]) {
  let last = ring[0]?.[0] ?? 0;
  for (const corner of ring) {
    const [lon = 0] = corner;
    const turns = Math.round((last - lon) / 360);
    last = lon + 360 * turns;
    corner[0] = last;
  }
}

async function loadCountries(url: string, signal: AbortSignal): Promise<FeatureCollection> {
  const atlas = await (await fetch(url, { signal })).json();
  const countries = feature(atlas, atlas.objects.countries) as unknown as FeatureCollection<Polygon | MultiPolygon>;
  for (const { geometry } of countries.features) {
    const rings = geometry.type === "Polygon" ? geometry.coordinates : geometry.coordinates.flat();
    rings.forEach(unwrap);
  }
  countries.features.push({ type: "Feature", geometry: GLOBE, properties: { sea: true } });
  return countries;
}

export function Countries() {
  const map = useMap();
  const [wanted, setWanted] = useState(map.getZoom() < UNTIL_ZOOM);
  useEffect(() => map.on("zoomend", () => map.getZoom() < UNTIL_ZOOM && setWanted(true)).unsubscribe, [map]);
  const countries = useResource(wanted ? atlasUrl : null, { load: loadCountries }).data;
  return (
    <Shapes
      id="base"
      data={countries}
      layers={[
        { id: "sea", type: "fill", maxzoom: UNTIL_ZOOM, filter: ["has", "sea"], paint: { "fill-color": SEA } },
        {
          id: "land",
          type: "fill",
          maxzoom: UNTIL_ZOOM,
          filter: ["has", "name"],
          paint: { "fill-color": PAPER, "fill-outline-color": BORDER },
        },
      ]}
    />
  );
}

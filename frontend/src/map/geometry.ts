import type { Feature, FeatureCollection, Geometry, MultiPolygon, Position } from "geojson";
import type { Box, LonLat } from "../api/types";

/** Of the sphere that web maps are drawn on. */
export const EQUATOR_M = 40_075_016.686;
const METRES_PER_DEGREE = EQUATOR_M / 360;
/** Web maps end about here, north and south. */
export const MAX_LATITUDE = 85;

export const radians = (degrees: number) => (degrees * Math.PI) / 180;

/** Metres east and north of `origin`, good for drawing across a stand. */
export function metresFrom(origin: LonLat, [lon = 0, lat = 0]: Position): [number, number] {
  return [(lon - origin[0]) * METRES_PER_DEGREE * Math.cos(radians(origin[1])), (lat - origin[1]) * METRES_PER_DEGREE];
}

export function lonLatFrom(origin: LonLat, east: number, north: number): LonLat {
  return [origin[0] + east / METRES_PER_DEGREE / Math.cos(radians(origin[1])), origin[1] + north / METRES_PER_DEGREE];
}

export const middle = ([west, south, east, north]: Box): LonLat => [(west + east) / 2, (south + north) / 2];

export function boxAround(points: Position[]): Box | null {
  const grow = (box: Box, [x = 0, y = 0]: Position): Box => [
    Math.min(box[0], x),
    Math.min(box[1], y),
    Math.max(box[2], x),
    Math.max(box[3], y),
  ];
  return points.length ? points.reduce(grow, [Infinity, Infinity, -Infinity, -Infinity]) : null;
}

/** A place for a label, inside even a crescent: the middle of the longest chord along the middle latitude. */
export function pointInside({ coordinates }: MultiPolygon): LonLat {
  const centre = middle(boxAround(coordinates.flat(2)) as Box);
  const latitude = centre[1];
  const crossings = coordinates.flat().flatMap((ring) => crossingsOf(ring, latitude));
  crossings.sort((a, b) => a - b);

  // From the west, the crossings lead into the shape and out of it by turns.
  let place = centre;
  let longest = -Infinity;
  for (let index = 1; index < crossings.length; index += 2) {
    const west = crossings[index - 1] as number;
    const east = crossings[index] as number;
    if (east - west <= longest) continue;
    longest = east - west;
    place = [(west + east) / 2, latitude];
  }
  return place;
}

/** The longitudes at which a ring crosses a latitude. */
function crossingsOf(ring: Position[], latitude: number): number[] {
  const crossings: number[] = [];
  for (let index = 1; index < ring.length; index++) {
    const [lastX = 0, lastY = 0] = ring[index - 1] as Position;
    const [x = 0, y = 0] = ring[index] as Position;
    const wasNorth = lastY > latitude;
    const isNorth = y > latitude;
    if (wasNorth !== isNorth) crossings.push(x + ((lastX - x) * (latitude - y)) / (lastY - y));
  }
  return crossings;
}

export function widened([west, south, east, north]: Box, share: number): Box {
  const across = share * (east - west);
  const up = share * (north - south);
  return [west - across, Math.max(south - up, -MAX_LATITUDE), east + across, Math.min(north + up, MAX_LATITUDE)];
}

export const cornersOf = ([west, south, east, north]: Box): LonLat[] => [
  [west, south],
  [east, south],
  [east, north],
  [west, north],
];

/** GeoJSON repeats a ring's first corner at its end. */
export const closedRing = (corners: Position[]) => [...corners, ...corners.slice(0, 1)];

export const feature = (geometry: Geometry, properties: object = {}): Feature => ({
  type: "Feature",
  geometry,
  properties,
});
export const point = (coordinates: Position, properties?: object) =>
  feature({ type: "Point", coordinates }, properties);
export const collection = (features: Feature[]): FeatureCollection => ({ type: "FeatureCollection", features });

/** What lies around a shape, for a few kilometres. A hole in the shape is outside it too. */
export function outsideOf({ coordinates }: MultiPolygon): MultiPolygon {
  const [west, south, east, north] = boxAround(coordinates.flat(2)) as Box;
  const around = cornersOf([west - 0.1, south - 0.05, east + 0.1, north + 0.05]);
  const shells = coordinates.flatMap((rings) => rings.slice(0, 1));
  const holes = coordinates.flatMap((rings) => rings.slice(1).map((ring) => [ring]));
  return { type: "MultiPolygon", coordinates: [[closedRing(around), ...shells], ...holes] };
}

export const boxAbout = (centre: LonLat, metres: number): Box => [
  ...lonLatFrom(centre, -metres, -metres),
  ...lonLatFrom(centre, metres, metres),
];

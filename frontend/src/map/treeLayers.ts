/** How trees are drawn: as crowns or symbols that grow with the diameter from afar, and at their true size from close by. */
import type { ExpressionSpecification as Expression, VectorSourceSpecification } from "maplibre-gl";
import { API, withQuery, type Query } from "../api/client";
import { localeTag } from "../locale/preferences";
import { toShown } from "../locale/format";
import { CROWN_RADIUS_PX, crownImage } from "./crowns";
import { EQUATOR_M, radians } from "./geometry";
import type { Layer } from "./Overlay";
import { CHOSEN, CUT_WOOD, FELLED, FOREST, GONE, PAPER } from "./palette";

const TILE_PX = 512;
/** At this many metres to a pixel a 20 cm stem is 8 pixels wide, enough to be drawn as it is. */
const TRUE_SIZE_M = 0.025;
/** Crowns are dots from afar and pictures from this scale on. Between the next two they fade and bare the stems. */
const PAINTED_M = 0.5;
const [LEAFY_M, BARE_M] = [0.055, 0.01];
/** A tree without a diameter is drawn this small, and grey. */
const UNKNOWN_DBH_CM = 10;
const DBH: Expression = ["coalesce", ["get", "dbh_cm"], UNKNOWN_DBH_CM];

export const FONT = ["Inter Variable"];

/** Tiles of zoom 19 place a stem to a centimetre or two, and serve for all closer views. */
export function treeTiles(stand: number, selection: Query): VectorSourceSpecification {
  const address = location.origin + API + withQuery(`stands/${stand}/map/tiles/{z}/{x}/{y}.mvt`, selection);
  return { type: "vector", tiles: [address], minzoom: 10, maxzoom: 19 };
}

/** The zoom at which a pixel is `metres` wide. */
export const zoomAt = (metres: number, latitude: number) =>
  Math.log2((EQUATOR_M * Math.cos(radians(latitude))) / TILE_PX / metres);
export const trueSizeZoom = (latitude: number) => zoomAt(TRUE_SIZE_M, latitude);

function byScale(latitude: number, stops: [metresPerPixel: number, value: number | Expression][]): Expression {
  const pairs = stops.flatMap(([metres, value]) => [zoomAt(metres, latitude), value]);
  return ["interpolate", ["exponential", 2], ["zoom"], ...pairs] as Expression;
}

export function stemRadius(latitude: number, extraPx = 0): Expression {
  const radius = (base: number, perCm: number): Expression => ["+", base + extraPx, ["*", perCm, DBH]];
  const trueAt = (metres: number): [number, Expression] => [metres, radius(0, 1 / 200 / metres)];
  return byScale(latitude, [
    [4, radius(0.5, 0.01)],
    [0.5, radius(0.7, 0.06)],
    [0.15, radius(1, 0.14)],
    [0.06, radius(1, 0.18)],
    trueAt(TRUE_SIZE_M),
    trueAt(TRUE_SIZE_M / 32),
  ]);
}

/** A sketch, not a measurement: a crown is about 1.7 m in radius on a 20 cm stem. */
function crownRadius(latitude: number, unitPx = 1): Expression {
  const at = (metres: number): [number, Expression] => [metres, ["/", ["+", 0.6, ["*", 0.055, DBH]], metres * unitPx]];
  return byScale(latitude, [at(8), at(BARE_M)]);
}

interface Look {
  latitude: number;
  colour: Expression;
  /** Draw removed trees as they stood, and not as stumps. */
  before: boolean;
  crowns: boolean;
  stumps: boolean;
  chosen: number[];
}

export function treeLayers({ latitude, colour, before, crowns, stumps, chosen }: Look): Layer[] {
  const upright: Expression | true = before || ["==", ["get", "status"], "standing"];
  const circles = { type: "circle", "source-layer": "trees" } as const;
  const bared = crowns
    ? byScale(latitude, [
        [LEAFY_M, 0],
        [0.04, 1],
      ])
    : 1;
  const layers: (Layer | false)[] = [
    crowns && {
      ...circles,
      id: "canopy",
      filter: upright,
      maxzoom: zoomAt(PAINTED_M, latitude),
      paint: { "circle-color": colour, "circle-radius": crownRadius(latitude), "circle-opacity": 0.85 },
    },
    crowns && {
      id: "crowns",
      type: "symbol",
      "source-layer": "trees",
      filter: upright,
      minzoom: zoomAt(PAINTED_M, latitude),
      maxzoom: zoomAt(BARE_M, latitude),
      layout: {
        "icon-image": crownImage(colour),
        "icon-size": crownRadius(latitude, CROWN_RADIUS_PX),
        "icon-allow-overlap": true,
        "icon-ignore-placement": true,
        "symbol-sort-key": ["round", ["/", DBH, 6]], // the large over the small; each value costs a draw call
      },
      paint: {
        "icon-opacity": byScale(latitude, [
          [LEAFY_M, 0.97],
          [0.035, 0.2],
          [2 * BARE_M, 0.14],
          [BARE_M, 0],
        ]),
      },
    },
    stumps && {
      ...circles,
      id: "stumps",
      filter: ["!", upright],
      paint: {
        "circle-color": CUT_WOOD,
        "circle-radius": stemRadius(latitude, -0.5),
        "circle-stroke-color": ["match", ["get", "status"], "gone", GONE, FELLED],
        "circle-stroke-width": byScale(latitude, [
          [2, 0.2],
          [0.4, 0.8],
          [0.1, 1.4],
        ]),
      },
    },
    {
      ...circles,
      id: "stems",
      filter: upright,
      paint: {
        "circle-color": colour,
        "circle-radius": stemRadius(latitude),
        "circle-stroke-color": FOREST,
        "circle-opacity": bared,
        "circle-stroke-opacity": bared,
        "circle-stroke-width": byScale(latitude, [
          [0.8, 0],
          [0.15, 0.4],
        ]),
      },
    },
    chosen.length > 0 && {
      ...circles,
      id: "chosen",
      filter: ["in", ["id"], ["literal", chosen]],
      paint: {
        "circle-opacity": 0,
        "circle-radius": stemRadius(latitude, 4),
        "circle-stroke-color": CHOSEN,
        "circle-stroke-width": 3,
      },
    },
    {
      id: "diameters",
      type: "symbol",
      "source-layer": "trees",
      minzoom: zoomAt(0.038, latitude),
      filter: ["all", upright, ["has", "dbh_cm"]],
      layout: {
        "text-field": ["number-format", ["round", ["*", toShown("diameter", 1), DBH]], { locale: localeTag() }],
        "text-font": FONT,
        "text-size": 11,
        "text-anchor": "top",
        "text-radial-offset": byScale(latitude, [
          [TRUE_SIZE_M, ["+", 0.55, ["/", DBH, 200 * TRUE_SIZE_M * 11]]],
          [TRUE_SIZE_M / 32, ["+", 0.3, ["/", DBH, (200 * TRUE_SIZE_M * 11) / 32]]],
        ]),
      },
      paint: { "text-color": FOREST, "text-halo-color": PAPER, "text-halo-width": 1 },
    },
  ];
  return layers.filter((layer) => layer !== false);
}

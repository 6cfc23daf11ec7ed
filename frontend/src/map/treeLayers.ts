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
/** Stems keep their true size for five more steps of zoom. */
const CLOSEST_M = TRUE_SIZE_M / 2 ** 5;
const DBH_CM_PER_RADIUS_M = 200;
/** Crowns are dots from afar and pictures from this scale on. Between the next two they fade and bare the stems. */
const PAINTED_M = 0.5;
const LEAFY_M = 0.055;
const BARE_M = 0.01;
/** From this scale on each stem has its diameter written under it. */
const LABELLED_M = 0.038;
const LABEL_PX = 11;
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

type Stop = [metresPerPixel: number, value: number | Expression];

function byScale(latitude: number, stops: Stop[]): Expression {
  const pairs = stops.flatMap(([metres, value]) => [zoomAt(metres, latitude), value]);
  return ["interpolate", ["exponential", 2], ["zoom"], ...pairs] as Expression;
}

export function stemRadius(latitude: number, extraPx = 0): Expression {
  const radius = (base: number, perCm: number): Expression => ["+", base + extraPx, ["*", perCm, DBH]];
  const trueAt = (metres: number): Stop => [metres, radius(0, 1 / DBH_CM_PER_RADIUS_M / metres)];
  return byScale(latitude, [
    [4, radius(0.5, 0.01)],
    [0.5, radius(0.7, 0.06)],
    [0.15, radius(1, 0.14)],
    [0.06, radius(1, 0.18)],
    trueAt(TRUE_SIZE_M),
    trueAt(CLOSEST_M),
  ]);
}

/** A sketch, not a measurement: a crown is about 1.7 m in radius on a 20 cm stem. */
function crownRadius(latitude: number, unitPx = 1): Expression {
  const at = (metres: number): Stop => [metres, ["/", ["+", 0.6, ["*", 0.055, DBH]], metres * unitPx]];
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

const CIRCLES = { type: "circle", "source-layer": "trees" } as const;
const SYMBOLS = { type: "symbol", "source-layer": "trees" } as const;

/** From the bottom up. */
export function treeLayers(look: Look): Layer[] {
  const layers: Layer[] = [];
  if (look.crowns) layers.push(crownDots(look), crownPictures(look));
  if (look.stumps) layers.push(stumps(look));
  layers.push(stems(look));
  if (look.chosen.length > 0) layers.push(chosenRings(look));
  layers.push(diameterLabels(look));
  return layers;
}

/** The filter for the trees that are drawn standing. */
const upright = (before: boolean): Expression | true => before || ["==", ["get", "status"], "standing"];

function crownDots({ latitude, colour, before }: Look): Layer {
  return {
    ...CIRCLES,
    id: "canopy",
    filter: upright(before),
    maxzoom: zoomAt(PAINTED_M, latitude),
    paint: { "circle-color": colour, "circle-radius": crownRadius(latitude), "circle-opacity": 0.85 },
  };
}

function crownPictures({ latitude, colour, before }: Look): Layer {
  return {
    ...SYMBOLS,
    id: "crowns",
    filter: upright(before),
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
  };
}

function stumps({ latitude, before }: Look): Layer {
  return {
    ...CIRCLES,
    id: "stumps",
    filter: ["!", upright(before)],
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
  };
}

function stems({ latitude, colour, before, crowns }: Look): Layer {
  const asCrownsFade = byScale(latitude, [
    [LEAFY_M, 0],
    [0.04, 1],
  ]);
  const opacity = crowns ? asCrownsFade : 1;
  return {
    ...CIRCLES,
    id: "stems",
    filter: upright(before),
    paint: {
      "circle-color": colour,
      "circle-radius": stemRadius(latitude),
      "circle-stroke-color": FOREST,
      "circle-opacity": opacity,
      "circle-stroke-opacity": opacity,
      "circle-stroke-width": byScale(latitude, [
        [0.8, 0],
        [0.15, 0.4],
      ]),
    },
  };
}

function chosenRings({ latitude, chosen }: Look): Layer {
  return {
    ...CIRCLES,
    id: "chosen",
    filter: ["in", ["id"], ["literal", chosen]],
    paint: {
      "circle-opacity": 0,
      "circle-radius": stemRadius(latitude, 4),
      "circle-stroke-color": CHOSEN,
      "circle-stroke-width": 3,
    },
  };
}

function diameterLabels({ latitude, before }: Look): Layer {
  // A label's offset is in ems: the stem's radius at that scale, and a gap.
  const offsetAt = (metres: number, gap: number): Stop => [
    metres,
    ["+", gap, ["/", DBH, DBH_CM_PER_RADIUS_M * metres * LABEL_PX]],
  ];
  return {
    ...SYMBOLS,
    id: "diameters",
    minzoom: zoomAt(LABELLED_M, latitude),
    filter: ["all", upright(before), ["has", "dbh_cm"]],
    layout: {
      "text-field": ["number-format", ["round", ["*", toShown("diameter", 1), DBH]], { locale: localeTag() }],
      "text-font": FONT,
      "text-size": LABEL_PX,
      "text-anchor": "top",
      "text-radial-offset": byScale(latitude, [offsetAt(TRUE_SIZE_M, 0.55), offsetAt(CLOSEST_M, 0.3)]),
    },
    paint: { "text-color": FOREST, "text-halo-color": PAPER, "text-halo-width": 1 },
  };
}

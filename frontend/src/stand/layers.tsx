/** What lies under and over the trees. */
import type { FeatureCollection, MultiPolygon, Point } from "geojson";
import type { ExpressionSpecification } from "maplibre-gl";
import { useEffect, useMemo } from "preact/hooks";
import { session } from "../account/session";
import { useList, useResource } from "../api/resource";
import type { BasalAreaCells, FieldList, Guide, HarvestedStemFeature, Outlines, Stand } from "../api/types";
import { say } from "../locale/phrases";
import { localeTag, units } from "../locale/preferences";
import { rampExpression, rampTo, type Ramp } from "../map/colouring";
import { boxAround, collection, outsideOf, point } from "../map/geometry";
import { showBox, useMap } from "../map/MapCanvas";
import { Overlay, Shapes } from "../map/Overlay";
import { CHOSEN, CONTOUR, COVERED, DENSITY, FOREST, MACHINE, MISSED, PAPER, PATH, STANDING } from "../map/palette";
import { contourLines, shading, type Relief } from "../map/relief";
import { FONT } from "../map/treeLayers";
import type { View } from "./view";

const ROUND = { "line-join": "round", "line-cap": "round" } as const;

/** A boundary that only follows the surveys would repeat their coverage, and is not drawn. */
export function Boundary({ stand }: { stand: Stand }) {
  return (
    <Shapes
      id="boundary"
      data={stand.boundary_source === "entered" ? stand.boundary : null}
      layers={[
        {
          id: "boundary-glow",
          type: "line",
          layout: ROUND,
          paint: { "line-color": "white", "line-width": 6, "line-opacity": 0.6 },
        },
        { id: "boundary", type: "line", layout: ROUND, paint: { "line-color": FOREST, "line-width": 1.6 } },
      ]}
    />
  );
}

/** Trees are seen beyond the area that is counted, the neighbours' too. They are in no figure, and are drawn pale. */
function Veil({ counted }: { counted?: MultiPolygon | null }) {
  const outside = useMemo(() => counted && outsideOf(counted), [counted]);
  const opacity: ExpressionSpecification = ["interpolate", ["linear"], ["zoom"], 13, 0, 15, 0.58];
  return (
    <Shapes
      id="veil"
      data={outside}
      layers={[
        { id: "veil", type: "fill", paint: { "fill-color": PAPER, "fill-opacity": opacity } },
        {
          id: "veil-edge",
          type: "line",
          minzoom: 15,
          layout: ROUND,
          paint: { "line-color": STANDING, "line-opacity": 0.55 },
        },
      ]}
    />
  );
}

export function OutlineLayers({ view, outlines, placed }: { view: View; outlines?: Outlines; placed: boolean }) {
  const bounded = placed && !view.params.drive && view.stand.boundary_source === "entered";
  return (
    <>
      {view.shows("coverage") && (
        <Shapes
          id="coverage"
          data={outlines?.coverage}
          layers={[
            {
              id: "coverage-shadow",
              type: "line",
              layout: ROUND,
              paint: {
                "line-color": FOREST,
                "line-opacity": 0.12,
                "line-width": 16,
                "line-blur": 14,
                "line-translate": [2, 3],
              },
            },
            {
              id: "coverage",
              type: "fill",
              paint: { "fill-color": COVERED, "fill-opacity": session.value.base_map && view.shows("base") ? 0.7 : 1 },
            },
            {
              id: "coverage-edge",
              type: "line",
              layout: ROUND,
              paint: { "line-color": STANDING, "line-opacity": 0.3 },
            },
          ]}
        />
      )}
      <Veil counted={bounded ? view.stand.boundary : outlines?.coverage?.geometry} />
      {placed && <Boundary stand={view.stand} />}
      {view.shows("paths") && (
        <Shapes
          id="paths"
          data={outlines?.paths}
          layers={[
            {
              id: "path-bed",
              type: "line",
              layout: ROUND,
              paint: { "line-color": "#fff8e6", "line-width": 9, "line-blur": 2, "line-opacity": 0.85 },
            },
            { id: "paths", type: "line", layout: ROUND, paint: { "line-color": PATH, "line-width": 1.8 } },
          ]}
        />
      )}
    </>
  );
}

export function GroundLayers({ relief }: { relief: Relief }) {
  const canvas = useMemo(() => shading(relief), [relief]);
  const lines = useMemo(() => contourLines(relief), [relief, units.value, localeTag()]);
  return (
    <>
      <Overlay
        id="ground"
        source={{ type: "canvas", canvas, coordinates: relief.corners, animate: false }}
        layers={[{ id: "ground", type: "raster", paint: { "raster-fade-duration": 0 } }]}
      />
      <Shapes
        id="contours"
        data={lines}
        layers={[
          {
            id: "contours",
            type: "line",
            layout: ROUND,
            paint: { "line-color": CONTOUR, "line-opacity": 0.4, "line-width": ["case", ["get", "major"], 1, 0.5] },
          },
          {
            id: "contour-heights",
            type: "symbol",
            filter: ["get", "major"],
            layout: {
              "symbol-placement": "line",
              "symbol-spacing": 500,
              "text-field": ["get", "label"],
              "text-font": FONT,
              "text-size": 10,
            },
            paint: { "text-color": CONTOUR, "text-halo-color": PAPER, "text-halo-width": 1 },
          },
        ]}
      />
    </>
  );
}

/** Pale where the guide wants the stand to be, brown where it is thinner and teal where it is denser. */
export function densityRamp(guide?: Guide | null): Ramp {
  const wanted = guide ? (guide.leave_m2_ha + guide.thin_at_m2_ha) / 2 : 20;
  const ramp = rampTo(2 * wanted, say.terms.basalArea(), "basalArea", DENSITY);
  return guide ? { ...ramp, stops: DENSITY.map((_, index) => index * Math.round(wanted / 2)) } : ramp;
}

export function Density({ view, guide }: { view: View; guide?: Guide | null }) {
  // A filter on status chooses the trees itself.
  const after = view.params.status ? null : "after";
  const phase = view.before ? "before" : after;
  const cells = useResource<BasalAreaCells>(view.path("map/basal-area/", { ...view.selection, phase }));
  const colour = rampExpression(densityRamp(guide), "basal_area_m2_ha");
  return (
    <Shapes
      id="density"
      data={cells.data}
      layers={[
        { id: "density", type: "fill", paint: { "fill-color": colour, "fill-opacity": 0.85, "fill-antialias": false } },
      ]}
    />
  );
}

/** Where a field list has a tree and the map has none. */
export function MissedTrees({ view }: { view: View }) {
  const list = useResource<FieldList[]>(view.path("field-lists/", {})).data?.find(
    ({ id }) => String(id) === view.params.missed,
  );
  const places = useMemo(
    () => collection(list?.accuracy?.missed_trees.map(({ lon, lat }) => point([lon, lat])) ?? []),
    [list],
  );
  const paint = { "circle-radius": 7, "circle-opacity": 0, "circle-stroke-color": MISSED, "circle-stroke-width": 3 };
  return <Shapes id="marks" data={places} layers={[{ id: "missed", type: "circle", paint }]} />;
}

function locatedOf(stems: HarvestedStemFeature[]): FeatureCollection<Point> {
  const features = stems.flatMap(({ geometry, ...stem }) => (geometry ? [{ ...stem, geometry }] : []));
  return { type: "FeatureCollection", features };
}

/** The harvester's own record. Where only the machine's position is known, that is drawn as a ring and not as a tree. */
export function HarvestLayer({ view }: { view: View }) {
  const map = useMap();
  const stems = useList<HarvestedStemFeature>(view.path("harvest/stems/", { page_size: 5000 })).data;
  const located = useMemo(() => locatedOf(stems ?? []), [stems]);
  useEffect(() => {
    const box = boxAround(located.features.map((stem) => stem.geometry.coordinates));
    if (box && !view.stand.bbox && !view.params.at) showBox(map, box);
  }, [located]);
  const atTree: ["==", ["get", string], string] = ["==", ["get", "position_kind"], "crane_tip"];
  return (
    <Shapes
      id="harvest"
      data={located}
      layers={[
        {
          id: "harvest",
          type: "circle",
          paint: {
            "circle-radius": ["case", atTree, 3, 6],
            "circle-color": CHOSEN,
            "circle-opacity": ["case", atTree, 1, 0],
            "circle-stroke-color": ["case", atTree, "white", MACHINE],
            "circle-stroke-width": ["case", atTree, 1, 2],
          },
        },
      ]}
    />
  );
}

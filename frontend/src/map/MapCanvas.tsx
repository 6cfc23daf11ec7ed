/** The MapLibre map. What it shows is declared by its children. */
import { Map as MapLibre, NavigationControl, ScaleControl, setWorkerUrl, type StyleSpecification } from "maplibre-gl";
import workerUrl from "maplibre-gl/dist/maplibre-gl-worker.mjs?worker&url";
import { createContext, type ComponentChildren } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import { API, credentials } from "../api/client";
import type { Box, LonLat } from "../api/types";
import { say } from "../locale/phrases";
import { language, units } from "../locale/preferences";
import { Notice } from "../ui/feedback";
import { paintCrown } from "./crowns";
import { PAPER } from "./palette";
import { widthUnderPanel } from "./panel";
import "maplibre-gl/dist/maplibre-gl.css";
import "./map.css";

setWorkerUrl(workerUrl);

/** Every overlay, from the bottom up. Each has a hidden layer that keeps its place whenever it arrives. */
// prettier-ignore
export const OVERLAYS = [
  "base", "stands", "coverage", "ground", "density", "contours", "paths", "trees", "veil", "boundary", "polygon",
  "marks", "harvest", "labels",
] as const;

const STYLE: StyleSpecification = {
  version: 8,
  sources: {},
  transition: { duration: 0 },
  layers: [
    { id: "paper", type: "background", paint: { "background-color": PAPER } },
    ...OVERLAYS.map((id) => ({ id: `above-${id}`, type: "background", layout: { visibility: "none" } }) as const),
  ],
};

const MapContext = createContext<MapLibre | null>(null);
export const useMap = () => useContext(MapContext) as MapLibre;

/** A map that is being taken down has no style left to tidy. */
export const isAlive = (map: MapLibre) => Boolean(map.style);

export interface Camera {
  center: LonLat;
  zoom: number;
}

interface Props {
  /** Where to look. The map goes there again whenever it changes. */
  bounds: Box | null;
  /** Where to start instead. */
  camera?: Camera;
  children?: ComponentChildren;
}

export function MapCanvas({ bounds, camera, children }: Props) {
  const container = useRef<HTMLDivElement>(null);
  const [map, setMap] = useState<MapLibre | null>(null);
  const [failed, setFailed] = useState(false);
  const shownBounds = useRef(String(bounds));

  useEffect(() => {
    try {
      const made = createMap(container.current as HTMLElement);
      if (camera) made.jumpTo(camera);
      else if (bounds) showBox(made, bounds);
      made.once("style.load", () => setMap(made));
      return () => made.remove();
    } catch {
      setFailed(true);
    }
  }, []);

  useEffect(() => {
    if (!map || !bounds || shownBounds.current === String(bounds)) return;
    shownBounds.current = String(bounds);
    showBox(map, bounds);
  }, [map, String(bounds)]);

  return (
    <div class="map">
      <div class="map-canvas" ref={container} />
      {failed && (
        <div class="map-hint">
          <Notice tone="warning">{say.map.noWebGl()}</Notice>
        </div>
      )}
      {map && (
        <MapContext.Provider value={map}>
          <Instruments />
          {children}
        </MapContext.Provider>
      )}
    </div>
  );
}

function createMap(container: HTMLElement): MapLibre {
  const map = new MapLibre({
    container,
    style: STYLE,
    center: [18, 62],
    zoom: 3,
    maxZoom: 24,
    maxPitch: 0,
    fadeDuration: 0,
    attributionControl: { compact: false },
    transformRequest: (url) => ({ url, headers: url.startsWith(location.origin + API) ? credentials() : {} }),
  });
  const clearPanel = () => map.setPadding({ left: widthUnderPanel(container), top: 0, right: 0, bottom: 0 });
  clearPanel();
  map.on("resize", clearPanel);
  map.setMissingStyleImageResolver((name) => paintCrown(map, name));
  map.on("dataloading", () => container.setAttribute("aria-busy", "true"));
  map.on("idle", () => container.setAttribute("aria-busy", "false"));
  return map;
}

/** Clear of the buttons and the legend, unless the map is too low for that. */
export function showBox(map: MapLibre, box: Box) {
  const share = Math.min(1, map.getContainer().clientHeight / 400);
  const padding = { top: 60 * share, bottom: 84 * share, left: 24, right: 60 };
  map.fitBounds(box, { padding, maxZoom: 21, animate: false });
}

/** Zoom, compass and scale bar, in the reader's language and units. */
function Instruments() {
  const map = useMap();
  useEffect(() => {
    Object.assign(map._locale, {
      "NavigationControl.ZoomIn": say.map.zoomIn(),
      "NavigationControl.ZoomOut": say.map.zoomOut(),
      "NavigationControl.ResetBearing": say.map.turnNorthUp(),
      "Marker.Title": say.map.marker(),
    });
    map.getCanvas().setAttribute("aria-label", say.map.label());
    const navigation = new NavigationControl();
    const scale = new ScaleControl({ unit: units.value === "us" ? "imperial" : "metric" });
    map.addControl(navigation, "bottom-right").addControl(scale, "bottom-left");
    return () => isAlive(map) && map.removeControl(navigation).removeControl(scale);
  }, [map, language.value, units.value]);
  return null;
}

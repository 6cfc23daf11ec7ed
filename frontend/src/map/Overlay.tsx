import type { GeoJSON } from "geojson";
import type {
  CanvasSourceSpecification,
  GeoJSONSource,
  LayerSpecification,
  MapMouseEvent,
  SourceSpecification,
  VectorTileSource,
} from "maplibre-gl";
import { useEffect, useRef } from "preact/hooks";
import { isAlive, useMap, type OVERLAYS } from "./MapCanvas";

type WithoutSource<T> = T extends unknown ? Omit<T, "source"> : never;
export type Layer = WithoutSource<Exclude<LayerSpecification, { type: "background" }>>;

interface Props {
  id: (typeof OVERLAYS)[number];
  layers: Layer[];
}

type Source = SourceSpecification | CanvasSourceSpecification;

/** The part of a source whose change calls for drawing it again. */
function contentOf(source: Source) {
  if ("data" in source) return source.data;
  if ("canvas" in source) return source.canvas;
  return "tiles" in source ? source.tiles?.[0] : undefined;
}

/** One source and its layers, kept in step with the props for as long as it is rendered. */
export function Overlay({ id, source, layers }: Props & { source: Source }) {
  const map = useMap();
  const content = contentOf(source);
  const shown = useRef(content);
  // Data and tiles are swapped in place, without a blink. A picture cannot be.
  const picture = source.type === "canvas" && source.canvas;

  const removeLayers = () => {
    for (const layer of map.getLayersOrder()) {
      if (map.getLayer(layer)?.source === id) map.removeLayer(layer);
    }
  };

  useEffect(() => {
    map.addSource(id, source);
    return () => {
      if (!isAlive(map)) return;
      removeLayers();
      map.removeSource(id);
    };
  }, [map, picture]);

  useEffect(() => {
    removeLayers();
    for (const layer of layers) map.addLayer({ ...layer, source: id } as LayerSpecification, `above-${id}`);
  }, [map, picture, JSON.stringify(layers)]);

  useEffect(() => {
    if (shown.current === content) return;
    shown.current = content;
    if (source.type === "geojson") void map.getSource<GeoJSONSource>(id)?.setData(source.data);
    if (source.type === "vector") map.getSource<VectorTileSource>(id)?.setTiles(source.tiles ?? []);
  }, [content]);

  return null;
}

export function Shapes({ data, ...overlay }: Props & { data: GeoJSON | null | undefined }) {
  return data ? <Overlay {...overlay} source={{ type: "geojson", data, maxzoom: 20 }} /> : null;
}

export function useMapEvent(type: "click" | "mousemove" | "mouseout", handler: (event: MapMouseEvent) => void) {
  const map = useMap();
  const latest = useRef(handler);
  latest.current = handler;
  useEffect(() => map.on(type, (event) => latest.current(event)).unsubscribe, [map, type]);
}

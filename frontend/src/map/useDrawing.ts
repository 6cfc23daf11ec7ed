import type { Map as MapLibre } from "maplibre-gl";
import { useEffect, useState } from "preact/hooks";
import type { TerraDraw } from "terra-draw";
import type { Box, LonLat } from "../api/types";
import { attempt } from "../ui/toast";
import { cornersOf } from "./geometry";
import { isAlive, useMap } from "./MapCanvas";

/** Terra Draw on the map, with the modes "polygon" and "select". Null until its code has arrived. */
export function useDrawing(): TerraDraw | null {
  const map = useMap();
  const [draw, setDraw] = useState<TerraDraw | null>(null);
  useEffect(() => {
    let started: TerraDraw | undefined;
    let wanted = true;
    void attempt(async () => {
      const { startDrawing } = await import("./drawing");
      if (!wanted) return;
      started = startDrawing(map);
      setDraw(started);
    });
    return () => {
      wanted = false;
      if (isAlive(map)) started?.stop();
    };
  }, [map]);
  return draw;
}

/** A rectangle just inside what the panel leaves of the map: how an area is drawn from the keyboard. */
export function visibleCorners(map: MapLibre): LonLat[] {
  const inset = 24;
  const { clientWidth, clientHeight } = map.getContainer();
  const box: Box = [(map.getPadding().left ?? 0) + inset, inset, clientWidth - inset, clientHeight - inset];
  return cornersOf(box).map((pixel) => map.unproject(pixel).toArray());
}

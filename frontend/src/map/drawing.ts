import type { Map as MapLibre } from "maplibre-gl";
import { TerraDraw, TerraDrawPolygonMode, TerraDrawSelectMode, ValidateNotSelfIntersecting } from "terra-draw";
import { TerraDrawMapLibreGLAdapter } from "terra-draw-maplibre-gl-adapter";
import { CHOSEN } from "./palette";

const POINTER_PX = 18; // how near a finger must be to a corner to mean it

export function startDrawing(map: MapLibre): TerraDraw {
  const polygon = new TerraDrawPolygonMode({
    pointerDistance: POINTER_PX,
    validation: (shape, { updateType }) =>
      updateType === "finish" ? ValidateNotSelfIntersecting(shape) : { valid: true },
    styles: {
      fillColor: CHOSEN,
      fillOpacity: 0.1,
      outlineColor: CHOSEN,
      outlineWidth: 2,
      closingPointColor: CHOSEN,
      closingPointWidth: 6,
    },
  });
  const select = new TerraDrawSelectMode({
    pointerDistance: POINTER_PX,
    keyEvents: { deselect: "Escape", delete: null, rotate: null, scale: null },
    flags: {
      polygon: {
        feature: { selfIntersectable: false, coordinates: { draggable: true, midpoints: true, deletable: true } },
      },
    },
    styles: {
      selectedPolygonColor: CHOSEN,
      selectedPolygonFillOpacity: 0.1,
      selectedPolygonOutlineColor: CHOSEN,
      selectionPointColor: CHOSEN,
      midPointColor: CHOSEN,
    },
  });
  const draw = new TerraDraw({ adapter: new TerraDrawMapLibreGLAdapter({ map }), modes: [polygon, select] });
  draw.start();
  return draw;
}

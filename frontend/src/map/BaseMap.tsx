import { session } from "../account/session";
import { Countries } from "./Countries";
import { Overlay } from "./Overlay";

const BASE_MAP_ZOOM = 18; // as far as the common tile services go

/** The operator's base map, if there is one, toned down so that the trees stand out. */
export function BaseMap() {
  const base = session.value.base_map;
  if (!base) return <Countries />;
  return (
    <Overlay
      id="base"
      source={{
        type: "raster",
        tiles: [base.url],
        tileSize: 256,
        maxzoom: BASE_MAP_ZOOM,
        attribution: base.attribution,
      }}
      layers={[{ id: "base", type: "raster", paint: { "raster-opacity": 0.8, "raster-saturation": -0.3 } }]}
    />
  );
}

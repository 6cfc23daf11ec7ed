import { Marker } from "maplibre-gl";
import { useEffect, useMemo, useRef } from "preact/hooks";
import type { LonLat, Stems } from "../api/types";
import { collection, lonLatFrom, metresFrom, point, radians } from "../map/geometry";
import { useMap } from "../map/MapCanvas";
import { Shapes, useMapEvent } from "../map/Overlay";
import { CHOSEN } from "../map/palette";
import { stemRadius } from "../map/treeLayers";

interface Props {
  stems: Stems;
  /** The survey's middle as it is drawn now, which goes to `place`. */
  pivot: LonLat;
  place: LonLat | null;
  clockwise: number;
  onMove: (place: LonLat) => void;
}

export function MovedSurvey({ stems, pivot, place, clockwise, onMove }: Props) {
  useMapEvent("click", (event) => onMove(event.lngLat.wrap().toArray()));
  const moved = useMemo(() => {
    if (!place) return null;
    const cos = Math.cos(radians(clockwise));
    const sin = Math.sin(radians(clockwise));
    return collection(
      stems.lon.map((lon, index) => {
        const [east, north] = metresFrom(pivot, [lon, stems.lat[index] as number]);
        const turned = lonLatFrom(place, east * cos + north * sin, north * cos - east * sin);
        return point(turned, { dbh_cm: stems.dbh_cm[index] });
      }),
    );
  }, [stems, place, clockwise]);
  if (!place) return null;
  const paint = {
    "circle-opacity": 0,
    "circle-radius": stemRadius(place[1], 1),
    "circle-stroke-color": CHOSEN,
    "circle-stroke-width": 1.5,
  };
  return (
    <>
      <Shapes id="marks" data={moved} layers={[{ id: "moved", type: "circle", paint }]} />
      <Handle place={place} onMove={onMove} />
    </>
  );
}

function Handle({ place, onMove }: { place: LonLat; onMove: Props["onMove"] }) {
  const map = useMap();
  const marker = useRef<Marker>();
  useEffect(() => {
    const made = new Marker({ color: CHOSEN, draggable: true }).setLngLat(place).addTo(map);
    made.on("drag", () => onMove(made.getLngLat().wrap().toArray()));
    marker.current = made;
    return () => made.remove();
  }, [map]);
  useEffect(() => void marker.current?.setLngLat(place), [place]);
  return null;
}

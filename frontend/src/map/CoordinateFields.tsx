import type { LonLat } from "../api/types";
import { say } from "../locale/phrases";
import { Field } from "../ui/forms";
import { MAX_LATITUDE } from "./geometry";

/** A place typed in: the way to it from the keyboard, and where there is no base map to find it on. */
export function CoordinateFields({ value, onChange }: { value: LonLat | null; onChange: (place: LonLat) => void }) {
  const read = (event: Event) => {
    const inputs = [...(event.currentTarget as HTMLElement).querySelectorAll("input")];
    const [lat = NaN, lon = NaN] = inputs.map((input) => (input.validity.valid ? input.valueAsNumber : NaN));
    if (Number.isFinite(lat + lon)) onChange([lon, lat]);
  };
  const shown = (axis: 0 | 1) => (value ? { value: Number(value[axis].toFixed(7)) } : {});
  return (
    <div class="columns" onChange={read}>
      <Field label={say.map.latitude()} type="number" step="any" min={-MAX_LATITUDE} max={MAX_LATITUDE} {...shown(1)} />
      <Field label={say.map.longitude()} type="number" step="any" min={-180} max={180} {...shown(0)} />
    </div>
  );
}

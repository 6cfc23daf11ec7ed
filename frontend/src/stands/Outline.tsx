import type { MultiPolygon, Position } from "geojson";
import { Trees } from "lucide-preact";
import { boxAround, metresFrom, middle } from "../map/geometry";

/** A stand's shape in small, by which its owner knows it. */
export function Outline({ boundary, surveyed }: { boundary: MultiPolygon | null; surveyed: boolean }) {
  const rings = boundary?.coordinates.flat() ?? [];
  const box = boxAround(rings.flat());
  const classes = surveyed ? "outline surveyed" : "outline";
  if (!box) return <Trees class={classes} />;
  const origin = middle(box);
  const reach = Math.max(...metresFrom(origin, box.slice(2)));
  const inMetres = (corner: Position) => metresFrom(origin, corner).map((metres) => metres.toFixed(1));
  const path = rings.map((ring) => `M${ring.map(inMetres).join("L")}Z`);
  return (
    <svg class={classes} viewBox={`${-reach} ${-reach} ${2 * reach} ${2 * reach}`} aria-hidden>
      <path class="shape" d={path.join("")} transform="scale(1 -1)" />
    </svg>
  );
}

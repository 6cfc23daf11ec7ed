import { dot, gridX, gridY, line } from "@observablehq/plot";
import type { BreastSlice } from "../api/types";
import { symbol, toShown } from "../locale/format";
import { FELLED, FOREST } from "../map/palette";
import { AXIS, Chart } from "./Chart";

const CIRCLE_SIDES = 72;

/** The lidar's points around the stem, seen from above, under the circle that was fitted to them. */
export function Slice({ slice, label }: { slice: BreastSlice; label: string }) {
  const points = slice.points.map((metres) => metres.map((value) => toShown("diameter", 100 * value)));
  const radius = toShown("diameter", slice.diameter_cm ?? 0) / 2;
  const circle = Array.from({ length: CIRCLE_SIDES + 1 }, (_, corner) => {
    const angle = (2 * Math.PI * corner) / CIRCLE_SIDES;
    return [radius * Math.cos(angle), radius * Math.sin(angle)];
  });
  const reach = 1.15 * Math.max(radius, ...points.flat().map(Math.abs));
  const axis = { ...AXIS, domain: [-reach, reach], label: symbol("diameter"), ticks: 5 };
  return (
    <Chart
      label={label}
      options={(width) => ({
        width: Math.min(width, 280),
        height: Math.min(width, 280),
        margin: 30,
        x: axis,
        y: axis,
        marks: [
          gridX({ ticks: 5 }),
          gridY({ ticks: 5 }),
          dot(points, { r: 1.6, fill: FOREST, fillOpacity: 0.55 }),
          line(circle, { stroke: FELLED, strokeWidth: 2 }),
        ],
      })}
    />
  );
}

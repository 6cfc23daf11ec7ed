import { dot, gridX, gridY, line } from "@observablehq/plot";
import { symbol, toShown } from "../locale/format";
import { STANDING, UNKNOWN_GREY } from "../map/palette";
import { AXIS, Chart } from "./Chart";

interface Props {
  label: string;
  across: string;
  up: string;
  pairsCm: [number, number][];
}

/** Two measurements of the same diameters, against the line on which they would agree. */
export function Scatter({ label, across, up, pairsCm }: Props) {
  const pairs = pairsCm.map((pair) => pair.map((value) => toShown("diameter", value)));
  const top = 1.08 * pairs.flat().reduce((most, value) => Math.max(most, value), 1);
  const axis = (name: string) => ({ ...AXIS, domain: [0, top], label: `${name} (${symbol("diameter")})` });
  return (
    <Chart
      label={label}
      options={(width) => ({
        width: Math.min(width, 440),
        height: Math.min(width, 440),
        margin: 34,
        x: axis(across),
        y: axis(up),
        marks: [
          gridX(),
          gridY(),
          line([0, top], { x: (value) => value, y: (value) => value, stroke: UNKNOWN_GREY, strokeDasharray: "4 3" }),
          dot(pairs, { r: 3.2, fill: STANDING, fillOpacity: 0.6, stroke: "white", strokeWidth: 0.5 }),
        ],
      })}
    />
  );
}

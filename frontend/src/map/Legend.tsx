import { amount, symbol, toShown } from "../locale/format";
import type { Key, Ramp } from "./colouring";

/** Allows for the rounding in a change of units and back. */
const isWhole = (value: number) => Math.abs(value - Math.round(value)) < 1e-6;

export function RampLegend({ ramp: { title, kind, stops, colours } }: { ramp: Ramp }) {
  const decimals = stops.every((stop) => isWhole(toShown(kind, stop))) ? 0 : 1;
  return (
    <div>
      <b>{title}</b> <span class="muted">{symbol(kind)}</span>
      <div class="ramp" style={{ background: `linear-gradient(to right, ${colours})` }} />
      <div class="ticks">
        {stops.map((stop) => (
          <span>{amount(kind, stop, decimals)}</span>
        ))}
      </div>
    </div>
  );
}

export function Keys({ keys }: { keys: Key[] }) {
  return (
    <ul class="keys">
      {keys.map(({ name, colour, hollow }) => (
        <li key={name}>
          <i style={{ borderColor: colour, background: hollow ? "none" : colour }} />
          {name}
        </li>
      ))}
    </ul>
  );
}

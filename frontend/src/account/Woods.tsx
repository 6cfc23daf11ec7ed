import { say } from "../locale/phrases";
import { GREENS } from "../map/palette";

const SIDE = 26;
const road = (y: number) => 52 + 13 * Math.sin(y / 17);
const scatter = (seed: number) => Math.abs(Math.sin(seed * 12.9898) * 43758.5453) % 1;

const TREES = Array.from({ length: SIDE * SIDE }, (_, index) => ({
  x: (((index % SIDE) + 1.1 * scatter(index)) * 100) / SIDE,
  y: ((Math.floor(index / SIDE) + 1.1 * scatter(index + 0.3)) * 100) / SIDE,
  size: scatter(index + 0.7),
})).filter(({ x, y }, index) => Math.abs(x - road(y)) > 3.5 && scatter(index + 0.5) > 0.25);

/** The picture beside the login: a made-up stand with a strip road through it. */
export function Woods() {
  const track = Array.from({ length: 51 }, (_, step) => `${road(2 * step)},${2 * step}`).join(" ");
  return (
    <div class="woods">
      <svg viewBox="0 0 100 100" preserveAspectRatio="xMidYMid slice" aria-hidden>
        <polyline points={track} fill="none" stroke="#f2b84b" stroke-width="0.25" stroke-dasharray="1 0.8" />
        {TREES.map(({ x, y, size }) => (
          <g fill={GREENS[Math.floor(size * 3)]}>
            <circle cx={x} cy={y} r={1.1 + 1.7 * size} opacity="0.13" />
            <circle cx={x} cy={y} r={0.18 + 0.4 * size} />
          </g>
        ))}
      </svg>
      <p>{say.login.motto()}</p>
    </div>
  );
}

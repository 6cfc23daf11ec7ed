import { gridY, rectY, ruleY, type RenderFunction } from "@observablehq/plot";
import type { DbhClass } from "../api/types";
import { amount, quantity, symbol, toShown } from "../locale/format";
import { say } from "../locale/phrases";
import { rampColour, type Ramp } from "../map/colouring";
import { Keys } from "../map/Legend";
import { FELLED, STANDING } from "../map/palette";
import { AXIS, Chart } from "./Chart";

/** Stems per area by diameter class, in the map's colours, with the removed ones on top. */
export function Histogram({
  classes,
  ramp,
  onChoose,
}: {
  classes: DbhClass[];
  ramp: Ramp;
  onChoose: (chosen: DbhClass) => void;
}) {
  const standing = (row: DbhClass) => toShown("stems", row.standing_per_ha);
  const both = (row: DbhClass) => standing(row) + toShown("stems", row.felled_per_ha);
  const thinned = classes.filter((row) => row.felled_per_ha);
  const bars = {
    x1: (row: DbhClass) => toShown("diameter", row.from_cm),
    x2: (row: DbhClass) => toShown("diameter", row.to_cm),
    insetLeft: 1.5,
    insetRight: 1.5,
  };
  const choosable: RenderFunction = (index, scales, values, dimensions, context, next) => {
    const group = next?.(index, scales, values, dimensions, context) ?? null;
    group
      ?.querySelectorAll("rect")
      .forEach((bar, place) => bar.addEventListener("click", () => onChoose(classes[place] as DbhClass)));
    return group;
  };

  return (
    <figure class="stack tight">
      <Chart
        label={`${say.terms.dbhInFull()}. ${classes.map(describe).join("; ")}`}
        options={() => ({
          height: 170,
          marginLeft: 34,
          marginRight: 8,
          marginBottom: 34,
          x: {
            ...AXIS,
            label: `${say.terms.dbhInFull()} (${symbol("diameter")})`,
            tickPadding: 6,
            ticks: Math.min(classes.length, 7),
          },
          y: { ...AXIS, label: symbol("stems"), ticks: 4 },
          marks: [
            gridY({ ticks: 4 }),
            rectY(classes, {
              ...bars,
              y1: 0,
              y2: standing,
              fill: (row: DbhClass) => rampColour(ramp, (row.from_cm + row.to_cm) / 2),
            }),
            rectY(thinned, {
              ...bars,
              y1: standing,
              y2: both,
              fill: FELLED,
              fillOpacity: 0.16,
              stroke: FELLED,
              insetLeft: 2,
              insetRight: 2,
            }),
            ruleY([0], { strokeOpacity: 0.5 }),
            rectY(classes, {
              ...bars,
              y1: 0,
              y2: Math.max(...classes.map(both)),
              fill: "transparent",
              title: describe,
              className: "choosable",
              render: choosable,
            }),
          ],
        })}
      />
      {thinned.length > 0 && (
        <Keys
          keys={[
            { name: say.treeStatuses.standing(), colour: STANDING },
            { name: say.treeStatuses.felled(), colour: FELLED, hollow: true },
          ]}
        />
      )}
    </figure>
  );
}

/** A bar in words, for its tooltip and for a screen reader. */
function describe({ from_cm, to_cm, standing_per_ha, felled_per_ha }: DbhClass): string {
  const range = `${amount("diameter", from_cm)}–${quantity("diameter", to_cm)}`;
  const standing = `${range}: ${quantity("stems", standing_per_ha)}`;
  if (!felled_per_ha) return standing;
  return `${standing} + ${say.treeStatuses.felled().toLowerCase()} ${amount("stems", felled_per_ha)}`;
}

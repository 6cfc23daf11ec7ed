import { areaX, dot, gridY, line, ruleY } from "@observablehq/plot";
import type { ProfileRow, TreeDetails } from "../api/types";
import { quantity, symbol, toShown } from "../locale/format";
import { say } from "../locale/phrases";
import { Keys } from "../map/Legend";
import { FOREST, PULPWOOD, SAWLOG, UNKNOWN_GREY } from "../map/palette";
import { AXIS, Chart } from "./Chart";

/** The stem from stump to top: dots where it was measured, a dashed line where a model continues it, and its logs. */
export function StemCurve({ tree: { profile, logs } }: { tree: TreeDetails }) {
  const x = (row: ProfileRow) => toShown("diameter", row.diameter_cm);
  const y = (row: ProfileRow) => toShown("length", row.height_m);
  const measured = profile.filter((row) => row.source === "measured");
  const colours = { sawlog: SAWLOG, pulpwood: PULPWOOD };
  const cuts = logs.flatMap((log) => [rowAt(profile, log.from_m), rowAt(profile, log.to_m)]);
  const pieces = logs.map(({ from_m, to_m, assortment }) => {
    const rows = [
      rowAt(profile, from_m),
      ...profile.filter((row) => row.height_m > from_m && row.height_m < to_m),
      rowAt(profile, to_m),
    ];
    return areaX(rows, { x1: 0, x2: x, y, fill: colours[assortment], fillOpacity: 0.45 });
  });
  const assortments = [...new Set(logs.map((log) => log.assortment))];

  return (
    <figure class="stack tight">
      <Chart
        label={`${say.valueSources.measured()}: ${measured.map(describe).join("; ")}`}
        options={() => ({
          height: 250,
          marginLeft: 28,
          marginRight: 8,
          marginBottom: 34,
          x: {
            ...AXIS,
            label: `${say.terms.dbh()} (${symbol("diameter")})`,
            tickPadding: 6,
            ticks: 5,
            zero: true,
            nice: true,
          },
          y: { ...AXIS, label: `${say.terms.height()} (${symbol("length")})`, zero: true },
          marks: [
            gridY(),
            areaX(profile, { x1: 0, x2: x, y, fill: "#e9e6d8" }),
            pieces,
            ruleY(cuts, { x1: 0, x2: x, y, stroke: "white", strokeWidth: 2 }),
            line(profile, { x, y, stroke: UNKNOWN_GREY, strokeDasharray: "4 3" }),
            line(measured, { x, y, stroke: FOREST }),
            dot(measured, { x, y, fill: FOREST, r: 2.2 }),
          ],
        })}
      />
      <Keys
        keys={[
          { name: say.valueSources.measured(), colour: FOREST },
          { name: say.valueSources.modelled(), colour: UNKNOWN_GREY, hollow: true },
          ...assortments.map((name) => ({ name: say.assortments[name](), colour: colours[name] })),
        ]}
      />
    </figure>
  );
}

const describe = (row: ProfileRow) => `${quantity("length", row.height_m)} ${quantity("diameter", row.diameter_cm)}`;

/** Interpolated between the rows below and above. */
function rowAt(profile: ProfileRow[], height_m: number): ProfileRow {
  const below = profile.findLast((row) => row.height_m <= height_m) ?? (profile[0] as ProfileRow);
  const above = profile.find((row) => row.height_m > height_m) ?? below;
  const share = above === below ? 0 : (height_m - below.height_m) / (above.height_m - below.height_m);
  return { ...below, height_m, diameter_cm: below.diameter_cm + share * (above.diameter_cm - below.diameter_cm) };
}

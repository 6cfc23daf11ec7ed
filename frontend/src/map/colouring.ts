/** What a tree's colour means: one description feeds the map, the legend, the histogram and the 3D view. */
import type { ExpressionSpecification } from "maplibre-gl";
import type { Stand, Tree } from "../api/types";
import { SD_TO_95_PERCENT, toMetric, toShown, type Quantity } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { DOUBT, FELLED, GONE, GREENS, NEW, PURPLES, SPECIES, STANDING, UNKNOWN_GREY } from "./palette";

export interface Ramp {
  title: string;
  kind: Quantity;
  /** Metric values, one to a colour. */
  stops: number[];
  colours: string[];
}

export interface Key {
  name: string;
  colour: string;
  hollow?: boolean;
}

type Traits = Pick<Tree, "dbh_cm" | "dbh_sd_cm" | "height_m" | "species" | "status" | "new">;

/** The same rule as a MapLibre expression and as a function, with what the legend shows of it. */
export type Colouring = { expression: ExpressionSpecification; colourOf: (tree: Traits) => string } & (
  { ramp: Ramp } | { title: string; keys: Key[] }
);

export const COLOURINGS = {
  dbh: say.terms.dbh,
  height: say.terms.height,
  species: say.terms.species,
  status: say.common.status,
  certainty: say.standMap.certainty,
};

/** How far these ramps reach at least. Anything beyond has the last colour. */
const HEIGHT_RAMP_M = 30;
const MARGIN_RAMP_CM = 4;

const SHADES = 16;
const ROUND_STEPS = [0.25, 0.5, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 1500];

/** A ramp from zero to at least `top`, whose stops are round numbers in the reader's units. */
export function rampTo(top: number, title: string, kind: Quantity, colours: string[]): Ramp {
  const wanted = toShown(kind, top) / (colours.length - 1);
  const step = ROUND_STEPS.find((round) => round >= wanted) ?? Math.ceil(wanted);
  return { title, kind, colours, stops: colours.map((_, index) => toMetric(kind, index * step)) };
}

/** In steps too fine to see, and few enough for each to have its own picture of a crown. */
export function rampExpression(ramp: Ramp, property: string, factor = 1): ExpressionSpecification {
  const width = (ramp.stops.at(-1) as number) / SHADES;
  const steps = Array.from({ length: SHADES }, (_, index) => [
    (index + 0.5) * width,
    rampColour(ramp, (index + 1) * width),
  ]);
  const shade = ["step", ["*", factor, ["get", property]], ramp.colours[0], ...steps.flat()] as ExpressionSpecification;
  return ["case", ["has", property], shade, UNKNOWN_GREY];
}

export function rampColour({ stops, colours }: Ramp, value: number | null | undefined): string {
  if (value == null) return UNKNOWN_GREY;
  const place = Math.min(value / (stops[1] as number), colours.length - 1);
  const lower = channelsOf(colours[Math.floor(place)] as string);
  const upper = channelsOf(colours[Math.ceil(place)] as string);
  const share = place % 1;
  const mixed = lower.map((low, channel) => low + ((upper[channel] as number) - low) * share);
  return `rgb(${mixed.map(Math.round)})`;
}

/** Red, green and blue of "#rrggbb". */
const channelsOf = (colour: string) => colour.match(/\w\w/g)?.map((hex) => parseInt(hex, 16)) ?? [];

/** Few trees are more than half as thick again as the weighted mean. */
export const dbhRamp = (stand: Stand) =>
  rampTo(1.5 * (stand.summary?.weighted_mean_dbh_cm ?? 25), say.terms.dbh(), "diameter", GREENS);

export function speciesColour(name: string | null): string {
  if (!name) return UNKNOWN_GREY;
  if (name === "Pinus sylvestris") return SPECIES.pine;
  if (name === "Picea abies") return SPECIES.spruce;
  return name.startsWith("Betula") ? SPECIES.birch : SPECIES.other;
}

export function colouringBy(choice: string, stand: Stand, speciesPresent: string[]): Colouring {
  switch (choice) {
    case "height":
      return byRamp(rampTo(HEIGHT_RAMP_M, say.terms.height(), "length", PURPLES), "height_m");
    case "certainty": {
      const ramp = rampTo(MARGIN_RAMP_CM, say.legend.dbhMargin(), "diameter", DOUBT);
      return byRamp(ramp, "dbh_sd_cm", SD_TO_95_PERCENT);
    }
    case "species":
      return bySpecies(speciesPresent);
    case "status":
      return byStatus();
    default:
      return byRamp(dbhRamp(stand), "dbh_cm");
  }
}

function byRamp(ramp: Ramp, property: "dbh_cm" | "dbh_sd_cm" | "height_m", factor = 1): Colouring {
  return {
    ramp,
    expression: rampExpression(ramp, property, factor),
    colourOf: (tree) => rampColour(ramp, tree[property] && factor * tree[property]),
  };
}

function bySpecies(present: string[]): Colouring {
  // The legend has one key to a colour, and two of the colours stand for several species.
  const groupNames: Record<string, string> = {
    [SPECIES.birch]: say.speciesGroups.birch(),
    [SPECIES.other]: say.legend.otherSpecies(),
  };
  const keys = new Map<string, Key>();
  for (const species of present) {
    const colour = speciesColour(species);
    keys.set(colour, { colour, name: groupNames[colour] ?? speciesName(species) });
  }
  const cases = [...new Set(["", ...present])].flatMap((species) => [species, speciesColour(species)]);
  const expression = ["match", ["to-string", ["get", "species"]], ...cases, SPECIES.other];
  return {
    title: say.terms.species(),
    colourOf: (tree) => speciesColour(tree.species),
    keys: [...keys.values()],
    expression: expression as unknown as ExpressionSpecification,
  };
}

function byStatus(): Colouring {
  const ofStanding: ExpressionSpecification = ["case", ["to-boolean", ["get", "new"]], NEW, STANDING];
  return {
    title: say.common.status(),
    colourOf: (tree) => ({ felled: FELLED, gone: GONE, standing: tree.new ? NEW : STANDING })[tree.status],
    keys: [
      { name: say.treeStatuses.standing(), colour: STANDING },
      { name: say.terms.newTree(), colour: NEW },
      { name: say.treeStatuses.felled(), colour: FELLED },
      { name: say.treeStatuses.gone(), colour: GONE },
    ],
    expression: ["match", ["get", "status"], "felled", FELLED, "gone", GONE, ofStanding],
  };
}

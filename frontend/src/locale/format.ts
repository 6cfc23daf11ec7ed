/** Numbers, quantities and times as the reader writes them. Values come in, and go back out, metric. */
import { say } from "./phrases";
import { localeTag, units, type UnitSystem } from "./preferences";

export const UNKNOWN = "–";
const INCH_CM = 2.54;
const FOOT_M = 0.3048;
const ACRE_HA = 0.40468564224;
const POUND_KG = 0.45359237;
const SHORT_TON_T = 0.90718474;

/** Every ± on the pages is a 95 % interval, as in the report. The API gives standard deviations. */
export const SD_TO_95_PERCENT = 1.96;

interface Unit {
  symbol: string;
  decimals: number;
  /** The size of this unit in the metric one. */
  size: number;
}

const unit = (symbol: string, decimals: number, size = 1): Unit => ({ symbol, decimals, size });

const QUANTITIES = {
  diameter: { metric: unit("cm", 1), us: unit("in", 1, INCH_CM) },
  length: { metric: unit("m", 1), us: unit("ft", 1, FOOT_M) },
  area: { metric: unit("ha", 2), us: unit("ac", 2, ACRE_HA) },
  treeVolume: { metric: unit("m³", 3), us: unit("ft³", 1, FOOT_M ** 3) },
  volume: { metric: unit("m³", 0), us: unit("ft³", 0, FOOT_M ** 3) },
  volumePerArea: { metric: unit("m³/ha", 0), us: unit("ft³/ac", 0, FOOT_M ** 3 / ACRE_HA) },
  basalArea: { metric: unit("m²/ha", 1), us: unit("ft²/ac", 0, FOOT_M ** 2 / ACRE_HA) },
  stems: { metric: unit("stems/ha", 0), us: unit("stems/ac", 0, 1 / ACRE_HA) },
  treeMass: { metric: unit("kg", 0), us: unit("lb", 0, POUND_KG) },
  massPerArea: { metric: unit("t/ha", 1), us: unit("ton/ac", 1, SHORT_TON_T / ACRE_HA) },
  share: { metric: unit("%", 0), us: unit("%", 0) },
  angle: { metric: unit("°", 1), us: unit("°", 1) },
} satisfies Record<string, Record<UnitSystem, Unit>>;

export type Quantity = keyof typeof QUANTITIES;
type Maybe = number | null | undefined;

const unitOf = (kind: Quantity): Unit => QUANTITIES[kind][units.value];

export const symbol = (kind: Quantity) => unitOf(kind).symbol.replace("stems", say.units.stems());
export const toShown = (kind: Quantity, metric: number) => metric / unitOf(kind).size;
export const toMetric = (kind: Quantity, shown: number) => shown * unitOf(kind).size;

export function number(value: Maybe, decimals = 0, signDisplay: "negative" | "exceptZero" = "negative"): string {
  if (value == null) return UNKNOWN;
  return value.toLocaleString(localeTag(), {
    minimumFractionDigits: decimals,
    maximumFractionDigits: decimals,
    signDisplay,
  });
}

/** The number alone, for tables and legends that name the unit once. */
export function amount(kind: Quantity, value: Maybe, decimals = unitOf(kind).decimals): string {
  return number(value == null ? null : toShown(kind, value), decimals);
}

export function quantity(kind: Quantity, value: Maybe, decimals?: number): string {
  if (value == null) return UNKNOWN;
  return `${amount(kind, value, decimals)}${kind === "angle" ? "" : "\u00a0"}${symbol(kind)}`;
}

export function plusMinus(kind: Quantity, value: Maybe, sd: Maybe): string {
  if (value == null || !sd) return quantity(kind, value);
  return `${amount(kind, value)}\u00a0±\u00a0${quantity(kind, SD_TO_95_PERCENT * sd)}`;
}

/** A difference, with its sign either way. */
export const signedAmount = (kind: Quantity, value: Maybe) =>
  number(value == null ? null : toShown(kind, value), unitOf(kind).decimals, "exceptZero");
export const signed = (kind: Quantity, value: number) => `${signedAmount(kind, value)}\u00a0${symbol(kind)}`;
export const percent = (fraction: Maybe) => quantity("share", fraction == null ? null : fraction * 100);

export function date(iso: string | null | undefined): string {
  return iso ? new Date(iso).toLocaleDateString(localeTag(), { dateStyle: "medium" }) : UNKNOWN;
}

export function dateTime(iso: string | null | undefined): string {
  return iso ? new Date(iso).toLocaleString(localeTag(), { dateStyle: "medium", timeStyle: "short" }) : UNKNOWN;
}

export function duration(seconds: number): string {
  if (seconds < 90) return `${number(seconds)}\u00a0${say.units.seconds()}`;
  if (seconds < 5400) return `${number(seconds / 60)}\u00a0${say.units.minutes()}`;
  return `${number(seconds / 3600, 1)}\u00a0${say.units.hours()}`;
}

export function fileSize(bytes: number): string {
  const prefixes = ["", "k", "M", "G", "T"];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), prefixes.length - 1);
  return `${number(bytes / 1000 ** power, power > 1 ? 1 : 0)}\u00a0${prefixes[power]}${say.units.byte()}`;
}

export type Note = string | false | 0 | null | undefined;

/** Small facts on one line. Those that do not apply are left out. */
export const dotted = (notes: Note[]) => notes.filter(Boolean).join(" · ");

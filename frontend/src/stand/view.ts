/** What the user is looking at lives in the address, so that it can be reloaded, bookmarked and sent on. */
import { useSearch } from "wouter-preact";
import { withQuery, type Query } from "../api/client";
import type { LonLat, Stand } from "../api/types";

const FILTERS = ["species", "status", "dbh_min", "dbh_max", "within"] as const;
const LAYERS = ["crowns", "stumps", "paths", "coverage", "ground", "density", "harvest", "base"] as const;
const HIDDEN_AT_FIRST = "density,harvest";

export type LayerName = (typeof LAYERS)[number];
type Name =
  | (typeof FILTERS)[number]
  | "drive"
  | "as_of"
  | "phase"
  | "tab"
  | "colour"
  | "hide"
  | "tree"
  | "picked"
  | "missed"
  | "tool"
  | "scene"
  | "at";
type Params = Partial<Record<Name, string>>;

export const NO_FILTERS = Object.fromEntries(FILTERS.map((name) => [name, null]));

const addressWith = (changes: Query) =>
  withQuery(location.pathname, { ...Object.fromEntries(new URLSearchParams(location.search)), ...changes });

/** Changes the view. With `step`, the browser's Back undoes it. */
export function look(changes: Partial<Record<Name, Query[string]>>, { step = false } = {}) {
  history[step ? "pushState" : "replaceState"](null, "", addressWith(changes));
}

export const numbersIn = (text = "") => text.split(",").filter(Boolean).map(Number).filter(Number.isFinite);

export class View {
  constructor(
    readonly stand: Stand,
    readonly params: Params,
  ) {}

  /** Which map: the stand's now, the stand's as of a survey, or a survey that is held apart. */
  get scope(): Query {
    return { drive: this.params.drive, as_of: this.params.as_of, v: this.stand.revision };
  }

  /** Which of its trees, in the API's words. */
  get selection(): Query {
    return {
      ...this.scope,
      phase: this.params.phase,
      ...Object.fromEntries(FILTERS.map((name) => [name, this.params[name]])),
    };
  }

  get filtered() {
    return FILTERS.some((name) => this.params[name]);
  }

  /** Some kinds of tree are left out, so the figures are not those of a piece of forest. */
  get partial() {
    return FILTERS.some((name) => name !== "within" && this.params[name]);
  }

  get before() {
    return this.params.phase === "before";
  }

  /** The part of the statistics that describes what is drawn. */
  get part() {
    if (this.params.status && this.params.status !== "standing") return "felled";
    return this.before && !this.params.status ? "before" : "standing";
  }

  /** The past can be looked at, but not corrected. */
  get editable() {
    return this.stand.can_edit && !this.params.as_of;
  }

  /** Crowns give way to what they would hide. */
  get crowned() {
    return this.shows("crowns") && !this.shows("density") && !this.params.missed;
  }

  get picked() {
    return numbersIn(this.params.picked);
  }

  get polygon(): LonLat[] {
    const values = numbersIn(this.params.within);
    const corners: LonLat[] = [];
    while (values.length >= 2) corners.push(values.splice(0, 2) as LonLat);
    return corners;
  }

  path(route: string, query: Query = this.selection) {
    return withQuery(`stands/${this.stand.id}/${route}`, query);
  }

  shows(layer: LayerName) {
    return !(this.params.hide ?? HIDDEN_AT_FIRST).split(",").includes(layer);
  }

  toggle(layer: LayerName) {
    const hidden = LAYERS.filter((name) => (name === layer ? this.shows(name) : !this.shows(name)));
    look({ hide: hidden.join(",") || "none" }); // an empty list would leave the address, and mean HIDDEN_AT_FIRST
  }

  togglePick(tree: number) {
    const others = this.picked.filter((id) => id !== tree);
    const picked = this.picked.includes(tree) ? others : [...others, tree];
    look({ tree: null, picked: picked.join(",") });
  }
}

export function useView(stand: Stand): View {
  useSearch();
  return new View(stand, Object.fromEntries(new URLSearchParams(location.search)));
}

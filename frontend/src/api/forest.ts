/** What the API says of stands and their trees. */
import type { Feature, FeatureCollection, LineString, MultiPolygon } from "geojson";
import type { Drive } from "./company";

export type LonLat = [number, number];
export type Box = [west: number, south: number, east: number, north: number];
export type Source = "measured" | "modelled" | "entered";
export type Status = "standing" | "felled" | "gone";
export type GuideVerdict = "below" | "within" | "above";

export interface ThinningVerdict {
  code:
    | "thinned_below_guide"
    | "thinned_too_strongly"
    | "thinned_still_dense"
    | "thinned_as_advised"
    | "thinned"
    | "thinning_due"
    | "no_thinning_needed"
    | "sparser_than_guide";
  tone: "good" | "info" | "warning" | "neutral";
}

export interface LogRules {
  sawlog_top_cm: number;
  sawlog_lengths_m: number[];
  pulpwood_top_cm: number;
  pulpwood_lengths_m: number[];
}

export interface Stand {
  id: number;
  organisation: number;
  name: string;
  boundary: MultiPolygon | null;
  boundary_source: "entered" | "survey" | null;
  area_ha: number | null;
  crs: string | null;
  placed: boolean;
  bbox: Box | null;
  centroid: LonLat | null;
  revision: number;
  surveyed_at: string | null;
  can_edit: boolean;
  summary: {
    trees: number;
    volume_m3_ha: number | null;
    weighted_mean_dbh_cm: number | null;
    thinning_verdict: ThinningVerdict | null;
  } | null;
  species: string;
  region: string;
  log_dimensions: Record<string, Partial<LogRules>>;
  log_rules: Record<string, LogRules>;
  number: number | null;
  main_group: number | null;
  sub_group: number | null;
  fertility_class: number | null;
  soil_type: number | null;
  drainage_state: number | null;
  site_index_m: number | null;
  age_years: number | null;
}

export interface Species {
  name: string;
  english: string;
  finnish: string;
  swedish: string;
  group: "pine" | "spruce" | "birch" | null;
}

export interface Tree {
  drawn_at: LonLat;
  status: Status;
  new: boolean;
  species: string | null;
  species_source: "default" | "entered" | null;
  dbh_cm: number | null;
  dbh_sd_cm: number | null;
  dbh_at_m: number | null;
  dbh_source: Source | null;
  measured_dbh_cm: number | null;
  height_m: number | null;
  height_sd_m: number | null;
  height_source: Source | null;
  volume_m3: number | null;
  carbon_kg: number | null;
  lean_deg: number | null;
  sweep_cm: number | null;
  growth_cm: number | null;
  growth_sd_cm: number | null;
  growth_years: number | null;
  removed_at: string | null;
  corrected: boolean;
}

export interface TreeDetail extends Tree {
  profile: { height_m: number; diameter_cm: number; source: Source }[];
  logs: {
    assortment: "sawlog" | "pulpwood";
    from_m: number;
    to_m: number;
    top_diameter_cm: number;
    volume_m3: number;
  }[];
  slice: { diameter_cm: number | null; points: [number, number][] } | null;
  measurements: {
    drive: string;
    surveyed_at: string;
    dbh_cm: number | null;
    dbh_sd_cm: number | null;
    status: Status;
  }[];
  corrections: Correction[];
}

export interface Correction {
  id: number;
  kind: "change" | "remove" | "merge" | "add";
  trees: number[];
  species: string | null;
  dbh_cm: number | null;
  height_m: number | null;
  note: string;
  made_by: string | null;
  made_at: string;
  undone_at: string | null;
}

export type FigureName =
  | "stems_per_ha"
  | "basal_area_m2_ha"
  | "volume_m3_ha"
  | "sawlog_m3_ha"
  | "pulpwood_m3_ha"
  | "biomass_t_ha"
  | "carbon_t_ha"
  | "mean_dbh_cm"
  | "quadratic_mean_dbh_cm"
  | "weighted_mean_dbh_cm"
  | "lorey_height_m"
  | "dominant_height_m"
  | "volume_m3";

export type Figures = Record<FigureName, number | null> & {
  trees: number;
  trees_with_dbh: number;
  sd: Record<FigureName, number | null>;
};

export interface DbhClass {
  from_cm: number;
  to_cm: number;
  standing_per_ha: number | null;
  felled_per_ha: number | null;
}

export interface Guide {
  thin_at_m2_ha: number;
  leave_m2_ha: number;
  verdict: GuideVerdict;
  /** A limit lies within the basal area's error. */
  borderline: boolean;
  rough: boolean;
}

export interface Statistics {
  covered_area_ha: number;
  covered_share: number | null;
  standing: Figures;
  felled: Figures;
  before: Figures;
  by_species: { species: string; standing: Figures; felled: Figures }[];
  dbh_classes: DbhClass[];
  thinning: { strength: number | null; kind: string | null; too_strong: boolean; area_ha: number } | null;
  guide: Guide | null;
  thinning_verdict: ThinningVerdict | null;
  strip_roads: { width_m: number | null; spacing_m: number | null } | null;
  models: { kind: string; code: string; rough: boolean }[];
  changes: {
    new: number;
    gone: number;
    felled: number;
    growth: { trees: number; years: number; dbh_cm: number; dbh_sd_cm: number | null } | null;
  } | null;
}

/** A drive's result. Its id is the drive's. */
export interface Survey {
  id: string;
  surveyed_at: string;
  trees: number;
  placed: boolean;
  apart: boolean;
  bbox: Box | null;
  centre: LonLat;
  joined_by: "first" | "match" | "position" | "hand" | null;
  doubt: "" | "no_match" | "far_away" | "outside";
  matched_trees: number | null;
  moved_m: number | null;
  placement: object | null;
  verdict: Drive["verdict"];
}

export interface Accuracy {
  found: number;
  missed: number;
  false: number;
  outside: number;
  detection_rate: number | null;
  dbh_bias_cm: number | null;
  dbh_rmse_cm: number | null;
  position_rmse_m: number | null;
  pairs: { field_dbh_cm: number | null; dbh_cm: number | null }[];
  missed_trees: { lon: number; lat: number }[];
  false_trees: number[];
}

export interface FieldList {
  id: number;
  name: string;
  measured_on: string;
  trees: number;
  message: string;
  accuracy: Accuracy | null;
  drives: {
    drive: string;
    rig: string | null;
    pairs: number;
    bias_cm: number;
    bias_sd_cm: number | null;
    calibration: number | null;
  }[];
}

export interface Outlines {
  placed: boolean;
  bbox: Box | null;
  has_ground: boolean;
  paths: FeatureCollection<LineString>;
  coverage: Feature<MultiPolygon> | null;
}

export interface Ground {
  corners: [nw: LonLat, ne: LonLat, se: LonLat, sw: LonLat];
  rows: number;
  columns: number;
  cell_m: number;
  heights: (number | null)[];
}

/** Trees as columns. */
export interface Stems {
  id: number[];
  lon: number[];
  lat: number[];
  z_m: (number | null)[];
  dbh_cm: (number | null)[];
  height_m: (number | null)[];
  dbh_sd_cm: (number | null)[];
  new: boolean[];
  status: Status[];
  species: (string | null)[];
}

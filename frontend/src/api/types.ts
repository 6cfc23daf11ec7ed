/** The API's types, which generate-types.js writes from docs/openapi.json, and short names for their parts. */
import type { FigureValues, Stand, TreeProperties } from "./generated/types.gen";

export type * from "./generated/types.gen";
export type {
  DrawnGround as Ground,
  GradeEnum as Grade,
  RunStateEnum as DriveState,
  StatusEnum as Status,
  TreeProperties as Tree,
} from "./generated/types.gen";

export type LonLat = NonNullable<Stand["centroid"]>;
/** West, south, east, north. */
export type Box = NonNullable<Stand["bbox"]>;
export type LogRules = Stand["log_rules"][string];
export type FigureName = keyof FigureValues;
export type Source = NonNullable<TreeProperties["dbh_source" | "height_source"]>;

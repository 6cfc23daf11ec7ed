/** Ramps run from light to dark and pairs are orange against blue-green, so that none depends on telling red from green. */
export const PAPER = "#eeede0";
export const SEA = "#d3e2e4";
export const BORDER = "#a9b4a8";
export const FOREST = "#17352b";
export const STANDING = "#2b7a5b";
export const FELLED = "#c4622d";
export const CUT_WOOD = "#fbe9c6";
export const BARK = "#9a6f4c";
export const GONE = "#6b4a3a";
export const NEW = "#3b6fd4";
export const UNKNOWN_GREY = "#969b93";
export const COVERED = "#dfe8c4";
export const PATH = "#a9803a";
export const CONTOUR = "#8a7a55";
export const CHOSEN = "#6a3fc8";
export const MISSED = "#c2185b";
export const MACHINE = "#555f6b";
export const SAWLOG = "#2b7a5b";
export const PULPWOOD = "#d9a441";

export const GREENS = ["#eef0a0", "#b4d56a", "#58a95f", "#1f7566", "#17405a"];
export const PURPLES = ["#f4d48a", "#e59a6b", "#b9607f", "#71418c", "#27245e"];
export const DOUBT = ["#17607a", "#5ba3a8", "#e6d48f", "#e39a45", "#a8431b"];
export const DENSITY = ["#c98a3c", "#ecd3a0", "#f3f3e4", "#9fd0c7", "#2f8f8f"];

export const SPECIES = { pine: "#d98e2b", spruce: "#17604f", birch: "#62aee0", other: "#a05fa8" };

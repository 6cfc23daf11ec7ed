/** Ramps run from light to dark and pairs are orange against blue-green, so that none depends on telling red from green. */
export const PAPER = "#eeede0";
export const FOREST = "#17352b";
export const STANDING = "#2b7a5b";
export const FELLED = "#c4622d";
export const GONE = "#6b4a3a";
export const NEW = "#3b6fd4";
export const UNKNOWN_GREY = "#969b93";
export const COVERED = "#dde8c8";
export const PATH = "#a9803a";
export const CONTOUR = "#8a7a55";
export const CHOSEN = "#6a3fc8";
export const SAWLOG = "#2b7a5b";
export const PULPWOOD = "#d9a441";

export const GREENS = ["#e9e98a", "#9fcf63", "#3fa174", "#176478", "#1a2a58"];
export const PURPLES = ["#f4d48a", "#e59a6b", "#b9607f", "#71418c", "#27245e"];
export const DOUBT = ["#17607a", "#5ba3a8", "#e6d48f", "#e39a45", "#a8431b"];
export const DENSITY = ["#c98a3c", "#ecd3a0", "#f3f3e4", "#9fd0c7", "#2f8f8f"];

export const SPECIES = { pine: "#d98e2b", spruce: "#17604f", birch: "#62aee0", other: "#a05fa8" };

/** The charts arrive after the map and the figures: Observable Plot is large. */
import { lazy } from "../ui/lazy";
import "./charts.css";

export const Histogram = lazy(() => import("./Histogram").then((code) => code.Histogram));
export const StemCurve = lazy(() => import("./StemCurve").then((code) => code.StemCurve));
export const Slice = lazy(() => import("./Slice").then((code) => code.Slice));
export const Scatter = lazy(() => import("./Scatter").then((code) => code.Scatter));

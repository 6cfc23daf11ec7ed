/** Shading and contours from a ground grid. */
import { contours } from "d3-contour";
import type { Feature, Position } from "geojson";
import type { Ground, LonLat } from "../api/types";
import { amount, toMetric, toShown } from "../locale/format";
import { collection, feature } from "./geometry";

/** Forest floors are gentle: their slopes are exaggerated to be seen at all. */
const EXAGGERATION = 3;
/** Stems and stones hide the ground in holes a few cells wide, which would only speckle the picture. */
const HOLE_CELLS = 2;
const MOST_CONTOURS = 16;

export interface Relief extends Omit<Ground, "heights"> {
  /** Smoothed, row by row from the north; NaN where unseen. */
  heights: Float32Array;
  lowest: number;
  highest: number;
}

export function reliefOf(ground: Ground): Relief {
  let heights: Float32Array = Float32Array.from(ground.heights, (height) => height ?? NaN);
  for (let pass = 0; pass < HOLE_CELLS; pass++) heights = smoothed(heights, ground.columns);
  const seen = heights.filter(Number.isFinite).sort();
  return { ...ground, heights, lowest: seen[0] ?? 0, highest: seen.at(-1) ?? 0 };
}

/** The mean of opposite neighbours, which fills small holes and leaves a slope's edge where it is. */
function smoothed(heights: Float32Array, columns: number): Float32Array {
  return heights.map((own, cell) => {
    const inside = cell % columns > 0 && cell % columns < columns - 1;
    const steps = inside ? [1, columns - 1, columns, columns + 1] : [columns];
    const means = steps.map((step) => ((heights[cell - step] ?? NaN) + (heights[cell + step] ?? NaN)) / 2);
    const known = [own, ...means].filter(Number.isFinite);
    return known.reduce((sum, height) => sum + height, 0) / known.length;
  });
}

export function heightAt({ heights, rows, columns }: Relief, column: number, row: number): number {
  return column < 0 || column >= columns || row < 0 || row >= rows ? NaN : (heights[row * columns + column] as number);
}

/** Where a place on the grid lies, counted in cells from its north-west corner. */
export function gridToLonLat({ corners: [nw, ne, , sw], rows, columns }: Relief, x: number, y: number): LonLat {
  const along = (axis: 0 | 1) => nw[axis] + ((ne[axis] - nw[axis]) * x) / columns + ((sw[axis] - nw[axis]) * y) / rows;
  return [along(0), along(1)];
}

/** Light from the north-west, as a see-through picture: white on the lit slopes and dark green on the others. */
export function shading(relief: Relief): HTMLCanvasElement {
  const { rows, columns, cell_m } = relief;
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const rise = heightAt(relief, column + 1, row + 1) - heightAt(relief, column - 1, row - 1);
      const light = Math.tanh((EXAGGERATION * rise) / (2 * Math.SQRT2 * cell_m)) || 0;
      const colour = light > 0 ? [255, 255, 245, 190 * light] : [52, 72, 52, -110 * light];
      image.data.set(colour, 4 * (row * columns + column));
    }
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** The metres between contours: a round number in the reader's units. */
export function contourInterval({ lowest, highest }: Relief): number {
  const least = toShown("length", highest - lowest) / MOST_CONTOURS;
  return toMetric("length", [0.5, 1, 2, 5, 10, 20, 50].find((round) => round >= least) ?? 100);
}

export function contourLines(relief: Relief) {
  const interval = contourInterval(relief);
  const tracer = contours().size([relief.columns, relief.rows]);
  const values = Array.from(relief.heights);
  const lines: Feature[] = [];
  for (let index = Math.ceil(relief.lowest / interval); index * interval < relief.highest; index++) {
    const rings = tracer.contour(values, index * interval).coordinates.flat();
    const coordinates = rings.flatMap((ring) => seenRuns(relief, ring, index * interval));
    const label = amount("length", index * interval, toShown("length", interval) < 1 ? 1 : 0);
    lines.push(feature({ type: "MultiLineString", coordinates }, { label, major: index % 2 === 0 }));
  }
  return collection(lines);
}

/** The tracer closes its rings along the edge of the unseen; those stretches are no contours. */
function seenRuns(relief: Relief, ring: Position[], level: number): LonLat[][] {
  const runs: LonLat[][] = [[]];
  for (const [x = NaN, y = NaN] of ring) {
    // A true contour passes between a cell below its level and one above.
    const one = heightAt(relief, Math.floor(x - 0.5), Math.floor(y - 0.5)) - level;
    const other = heightAt(relief, Math.ceil(x - 0.5), Math.ceil(y - 0.5)) - level;
    if (one * other <= 0) runs.at(-1)?.push(gridToLonLat(relief, x, y));
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 4);
}

/** The meshes of a stand, in metres east and north of its middle. */
import {
  BufferGeometry,
  CatmullRomCurve3,
  Color,
  Float32BufferAttribute,
  Group,
  InstancedMesh,
  LatheGeometry,
  Matrix4,
  Mesh,
  MeshLambertMaterial,
  TubeGeometry,
  Vector2,
  Vector3,
} from "three";
import type { LonLat, Outlines, Stems } from "../api/types";
import { speciesGroup } from "../locale/species";
import type { Colouring } from "../map/colouring";
import { metresFrom } from "../map/geometry";
import { BARK, CHOSEN, FELLED } from "../map/palette";
import { gridToLonLat, heightAt, type Relief } from "../map/relief";

const STUMP_M = 0.4;
/** A tree without a diameter or a height is a short thin post: there, but not invented. */
const POST = { dbh_cm: 10, height_m: 2 };
const FACETS = 7; // around a stem or a crown
const PATH_RADIUS_M = 0.18;
const PATH_SEGMENTS_PER_M = 2;
const MOST_PATH_SEGMENTS = 1500;

/** Outlines as [radius, height], in breast-height radii or crown radii, and in tree heights. They are sketches. */
// prettier-ignore
const SHAPES = {
  stem: [[1.3, -0.01], [1, 0.07], [0.72, 0.5], [0.05, 1]],
  stump: [[1.4, -0.5], [1.2, 1], [0, 1]],
  spruce: [[0, 0.28], [0.95, 0.25], [0.45, 0.52], [0.68, 0.5], [0.22, 0.77], [0.38, 0.75], [0, 1.01]],
  pine: [[0, 0.62], [0.95, 0.68], [0.65, 0.78], [0.85, 0.79], [0.45, 0.89], [0.58, 0.9], [0.3, 0.98], [0, 1.01]],
  broadleaf: [[0, 0.48], [0.8, 0.62], [0.85, 0.8], [0.45, 0.96], [0, 1.01]],
};

interface Description {
  stems: Stems;
  origin: LonLat;
  outlines: Outlines;
  relief?: Relief;
  colourOf: Colouring["colourOf"];
  before: boolean;
  crowns: boolean;
  stumps: boolean;
  paths: boolean;
  chosen: number[];
}

interface Instance {
  id: number;
  place: Vector3;
  radius: number;
  height: number;
  colour: string;
}

type Shape = keyof typeof SHAPES;

export function buildForest(description: Description): Group {
  const { stems, origin, outlines, relief, paths } = description;
  const level = relief?.lowest ?? stems.z_m.find((z) => z !== null) ?? 0;
  const batches = batchesOf(description, level);

  const forest = new Group();
  for (const [shape, instances] of Object.entries(batches)) {
    if (instances.length) forest.add(instanced(shape as Shape, instances));
  }
  if (relief) forest.add(groundMesh(relief, origin));
  if (paths) {
    for (const { geometry } of outlines.paths.features) forest.add(pathMesh(geometry.coordinates, origin, level));
  }
  forest.userData.trees = batches.stem.length;
  return forest;
}

/** The trees' parts by their shape, since all of one shape are drawn at once. Heights are above `level`. */
function batchesOf(description: Description, level: number): Record<Shape, Instance[]> {
  const { stems, origin, colourOf, before, crowns, stumps, chosen } = description;
  const batches: Record<Shape, Instance[]> = { stem: [], stump: [], spruce: [], pine: [], broadleaf: [] };
  stems.id.forEach((id, index) => {
    const { lon, lat, z_m, ...tree } = rowOf(stems, index);
    const place = new Vector3(...metresFrom(origin, [lon, lat]), (z_m ?? level) - level);
    const dbh = tree.dbh_cm ?? POST.dbh_cm;
    const isChosen = chosen.includes(id);
    const colour = isChosen ? CHOSEN : colourOf(tree);
    const stem = { id, place, radius: dbh / 200, height: tree.height_m ?? POST.height_m, colour };
    if (!before && tree.status !== "standing") {
      if (stumps) batches.stump.push({ ...stem, height: STUMP_M, colour: isChosen ? CHOSEN : FELLED });
    } else if (crowns && tree.height_m) {
      batches.stem.push({ ...stem, colour: isChosen ? CHOSEN : BARK });
      batches[crownShape(tree.species)].push({ ...stem, radius: crownRadiusM(dbh) });
    } else {
      batches.stem.push(stem);
    }
  });
  return batches;
}

/** A sketch, not a measurement: 1.5 m on a 20 cm stem. */
const crownRadiusM = (dbh_cm: number) => 0.6 + 0.045 * dbh_cm;

function crownShape(species: string | null): Shape {
  const group = speciesGroup(species);
  if (group === "spruce") return "spruce";
  return group === "birch" ? "broadleaf" : "pine";
}

type Row = { [Column in keyof Stems]: Stems[Column][number] };
const rowOf = (stems: Stems, index: number) =>
  Object.fromEntries(Object.entries(stems).map(([name, column]) => [name, column[index]])) as Row;

function instanced(shape: Shape, instances: Instance[]): InstancedMesh {
  const outline = SHAPES[shape].map(([radius, height]) => new Vector2(radius, height));
  const geometry = new LatheGeometry(outline, FACETS).rotateX(Math.PI / 2);
  const material = new MeshLambertMaterial({ flatShading: shape !== "stem" });
  const mesh = new InstancedMesh(geometry, material, instances.length);
  const matrix = new Matrix4();
  instances.forEach(({ id, place, radius, height, colour }, index) => {
    // Each is turned a little differently, or all the facets would catch the light alike.
    matrix.makeRotationZ(id);
    matrix.scale(new Vector3(radius, radius, height));
    matrix.setPosition(place);
    mesh.setMatrixAt(index, matrix);
    mesh.setColorAt(index, new Color(colour));
  });
  mesh.castShadow = true;
  mesh.userData.ids = instances.map(({ id }) => id);
  return mesh;
}

/** A vertex for each cell, and two triangles between each four. A triangle with an unseen corner is left out. */
function groundMesh(relief: Relief, origin: LonLat): Mesh {
  const { rows, columns, lowest, highest } = relief;
  const lowColour = new Color("#b7c98f");
  const highColour = new Color("#e2dfb8");
  const positions: number[] = [];
  const colours: number[] = [];
  const corners: number[] = [];
  const seen = (column: number, row: number) => Number.isFinite(heightAt(relief, column, row));
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const height = heightAt(relief, column, row) - lowest;
      const colour = lowColour.clone().lerp(highColour, height / (highest - lowest) || 0);
      positions.push(...metresFrom(origin, gridToLonLat(relief, column + 0.5, row + 0.5)), height || 0);
      colours.push(...colour.toArray());

      if (!seen(column + 1, row) || !seen(column, row + 1)) continue;
      const cell = row * columns + column;
      if (seen(column, row)) corners.push(cell, cell + columns, cell + 1);
      if (seen(column + 1, row + 1)) corners.push(cell + 1, cell + columns, cell + columns + 1);
    }
  }
  const geometry = new BufferGeometry();
  geometry.setIndex(corners);
  geometry.setAttribute("position", new Float32BufferAttribute(positions, 3));
  geometry.setAttribute("color", new Float32BufferAttribute(colours, 3));
  geometry.computeVertexNormals();
  const mesh = new Mesh(geometry, new MeshLambertMaterial({ vertexColors: true }));
  mesh.receiveShadow = true;
  return mesh;
}

function pathMesh(coordinates: number[][], origin: LonLat, level: number): Mesh {
  const points = coordinates.map((place) => new Vector3(...metresFrom(origin, place), (place[2] ?? level) - level));
  const curve = new CatmullRomCurve3(points);
  const segments = Math.min(MOST_PATH_SEGMENTS, Math.ceil(PATH_SEGMENTS_PER_M * curve.getLength()) + 1);
  const geometry = new TubeGeometry(curve, segments, PATH_RADIUS_M, 5);
  return new Mesh(geometry, new MeshLambertMaterial({ color: "#e8a33a" }));
}

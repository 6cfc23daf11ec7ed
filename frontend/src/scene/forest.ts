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
import type { LonLat, Outlines, Stems } from "../api/forest";
import { speciesGroup } from "../locale/species";
import type { Colouring } from "../map/colouring";
import { metresFrom } from "../map/geometry";
import { BARK, CHOSEN, FELLED } from "../map/palette";
import { gridToLonLat, heightAt, type Relief } from "../map/relief";

const STUMP_M = 0.4;
/** A tree without a diameter or a height is a short thin post: there, but not invented. */
const POST = { dbh_cm: 10, height_m: 2 };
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

export function buildForest({
  stems,
  origin,
  outlines,
  relief,
  colourOf,
  before,
  crowns,
  stumps,
  paths,
  chosen,
}: Description): Group {
  const level = relief?.lowest ?? stems.z_m.find((z) => z !== null) ?? 0;
  const batches = new Map<keyof typeof SHAPES, Instance[]>(
    Object.keys(SHAPES).map((shape) => [shape as keyof typeof SHAPES, []]),
  );

  stems.id.forEach((id, index) => {
    const { lon, lat, z_m, ...tree } = rowOf(stems, index);
    const place = new Vector3(...metresFrom(origin, [lon, lat]), (z_m ?? level) - level);
    const dbh = tree.dbh_cm ?? POST.dbh_cm;
    const colour = chosen.includes(id) ? CHOSEN : colourOf(tree);
    const stem = { id, place, radius: dbh / 200, height: tree.height_m ?? POST.height_m, colour };
    if (!before && tree.status !== "standing") {
      if (stumps) batches.get("stump")?.push({ ...stem, height: STUMP_M, colour: colour === CHOSEN ? CHOSEN : FELLED });
      return;
    }
    const leafy = crowns && tree.height_m;
    batches.get("stem")?.push(leafy && colour !== CHOSEN ? { ...stem, colour: BARK } : stem);
    const group = speciesGroup(tree.species);
    const crown = group === "spruce" ? group : group === "birch" ? "broadleaf" : "pine";
    if (leafy) batches.get(crown)?.push({ ...stem, radius: 0.6 + 0.045 * dbh });
  });

  const forest = new Group();
  for (const [shape, instances] of batches) if (instances.length) forest.add(instanced(shape, instances));
  if (relief) forest.add(groundMesh(relief, origin));
  if (paths)
    for (const { geometry } of outlines.paths.features) forest.add(pathMesh(geometry.coordinates, origin, level));
  forest.userData.trees = batches.get("stem")?.length;
  return forest;
}

type Row = { [Column in keyof Stems]: Stems[Column][number] };
const rowOf = (stems: Stems, index: number) =>
  Object.fromEntries(Object.entries(stems).map(([name, column]) => [name, column[index]])) as Row;

function instanced(shape: keyof typeof SHAPES, instances: Instance[]): InstancedMesh {
  const geometry = new LatheGeometry(
    SHAPES[shape].map(([radius, height]) => new Vector2(radius, height)),
    7,
  ).rotateX(Math.PI / 2);
  const mesh = new InstancedMesh(
    geometry,
    new MeshLambertMaterial({ flatShading: shape !== "stem" }),
    instances.length,
  );
  const matrix = new Matrix4();
  instances.forEach(({ id, place, radius, height, colour }, index) => {
    // Each is turned a little differently, or all the facets would catch the light alike.
    mesh.setMatrixAt(
      index,
      matrix
        .makeRotationZ(id)
        .scale(new Vector3(radius, radius, height))
        .setPosition(place),
    );
    mesh.setColorAt(index, new Color(colour));
  });
  mesh.castShadow = true;
  mesh.userData.ids = instances.map(({ id }) => id);
  return mesh;
}

function groundMesh(relief: Relief, origin: LonLat): Mesh {
  const { rows, columns, lowest, highest } = relief;
  const [low, high] = [new Color("#b7c98f"), new Color("#e2dfb8")];
  const [positions, colours, corners] = [[], [], []] as [number[], number[], number[]];
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      const height = heightAt(relief, column, row) - lowest;
      positions.push(...metresFrom(origin, gridToLonLat(relief, column + 0.5, row + 0.5)), height || 0);
      colours.push(
        ...low
          .clone()
          .lerp(high, height / (highest - lowest) || 0)
          .toArray(),
      );
      const cell = row * columns + column;
      const across = heightAt(relief, column + 1, row) + heightAt(relief, column, row + 1);
      if (Number.isFinite(across + height)) corners.push(cell, cell + columns, cell + 1);
      if (Number.isFinite(across + heightAt(relief, column + 1, row + 1)))
        corners.push(cell + 1, cell + columns, cell + columns + 1);
    }
  }
  const geometry = new BufferGeometry().setIndex(corners);
  geometry
    .setAttribute("position", new Float32BufferAttribute(positions, 3))
    .setAttribute("color", new Float32BufferAttribute(colours, 3));
  geometry.computeVertexNormals();
  return Object.assign(new Mesh(geometry, new MeshLambertMaterial({ vertexColors: true })), { receiveShadow: true });
}

function pathMesh(coordinates: number[][], origin: LonLat, level: number): Mesh {
  const curve = new CatmullRomCurve3(
    coordinates.map((place) => new Vector3(...metresFrom(origin, place), (place[2] ?? level) - level)),
  );
  const geometry = new TubeGeometry(curve, Math.min(MOST_PATH_SEGMENTS, Math.ceil(2 * curve.getLength()) + 1), 0.18, 5);
  return new Mesh(geometry, new MeshLambertMaterial({ color: "#e8a33a" }));
}

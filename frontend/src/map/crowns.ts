/** Crowns from above, painted when the map first asks for one. They are sketches: only their size is from the stem. */
import type { ExpressionSpecification as Expression, Map as MapLibre } from "maplibre-gl";

const SIDE_PX = 128;
/** The rest of the picture is room for the shadow. */
export const CROWN_RADIUS_PX = 47;
const VARIANTS = 2;

/** Whorls of branches from the lowest up, as [radius, branches], and how far the gaps between branches cut in. */
// prettier-ignore
const FORMS = {
  pine: { whorls: [[1, 15], [0.8, 12], [0.56, 9], [0.3, 6]], notch: 0.22, pointed: false },
  spruce: { whorls: [[1.04, 15], [0.76, 11], [0.5, 8], [0.25, 6]], notch: 0.3, pointed: true },
  broadleaf: { whorls: [[1, 10], [0.66, 7]], notch: 0.14, pointed: false },
};

/** The name of a tree's picture, which says all that `paintCrown` needs. */
export function crownImage(colour: Expression): Expression {
  const genus: Expression = ["slice", ["to-string", ["get", "species"]], 0, 5];
  const form: Expression = [
    "match",
    genus,
    ["Picea", "Abies", "Larix", "Pseud"],
    "spruce",
    ["Pinus", ""],
    "pine",
    "broadleaf",
  ];
  return ["concat", form, " ", ["%", ["to-number", ["id"]], VARIANTS], " ", colour];
}

export function paintCrown(map: MapLibre, name: string) {
  const [form, variant, colour] = name.split(" ") as [keyof typeof FORMS, string, string];
  const { whorls, notch, pointed } = FORMS[form];
  const canvas = Object.assign(document.createElement("canvas"), { width: SIDE_PX, height: SIDE_PX });
  const brush = canvas.getContext("2d", { willReadFrequently: true }) as CanvasRenderingContext2D;
  brush.translate(SIDE_PX / 2, SIDE_PX / 2);

  whorls.forEach(([share = 1, branches = 1], level) => {
    const [radius, turn] = [share * CROWN_RADIUS_PX, 2.4 * (Number(variant) + level)];
    const outline = new Path2D();
    for (let angle = 0; angle < 2 * Math.PI; angle += 0.025) {
      const phase = (branches * (angle + 0.12 * Math.sin(3 * angle + turn))) / 2;
      const gap = pointed ? Math.abs(Math.sin(phase)) : 1 - Math.abs(Math.cos(phase)) ** 0.8;
      const reach =
        radius *
        (1 - notch * gap) *
        (1 + 0.04 * Math.sin(2 * angle + 2 * turn) + 0.05 * Math.sin(5 * angle + 3 * turn));
      outline.lineTo(reach * Math.cos(angle + turn) - level, reach * Math.sin(angle + turn) - level);
    }
    // The light comes from the north-west, as on the ground.
    const drop = level ? 2 : 6;
    brush.save();
    Object.assign(brush, {
      fillStyle: colour,
      shadowColor: level ? "#10281c38" : "#10281c55",
      shadowBlur: 1.2 * drop,
      shadowOffsetX: drop,
      shadowOffsetY: drop,
    });
    brush.fill(outline);
    brush.restore();
    const light = brush.createLinearGradient(-radius, -radius, radius, radius);
    light.addColorStop(0.1, "#fffff044");
    light.addColorStop(0.55, "#fffff000");
    light.addColorStop(0.55, "#10281c00");
    light.addColorStop(1, level ? "#10281c14" : "#10281c44");
    brush.fillStyle = light;
    brush.fill(outline);
  });
  if (!map.hasImage(name)) map.addImage(name, brush.getImageData(0, 0, SIDE_PX, SIDE_PX));
}

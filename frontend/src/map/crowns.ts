/** Crowns from above, painted when the map first asks for one. They are sketches: only their size is from the stem. */
import type { ExpressionSpecification as Expression, Map as MapLibre } from "maplibre-gl";

const SIDE_PX = 128;
/** The rest of the picture is room for the shadow. */
export const CROWN_RADIUS_PX = 47;
const VARIANTS = 2;
/** Radians from one whorl to the next: the golden angle, so that their branches do not line up. */
const WHORL_TURN = 2.4;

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
  const [formName, variant, colour] = name.split(" ") as [keyof typeof FORMS, string, string];
  const form = FORMS[formName];
  const canvas = Object.assign(document.createElement("canvas"), { width: SIDE_PX, height: SIDE_PX });
  const brush = canvas.getContext("2d", { willReadFrequently: true }) as CanvasRenderingContext2D;
  brush.translate(SIDE_PX / 2, SIDE_PX / 2);

  form.whorls.forEach(([share = 1, branches = 1], level) => {
    const whorl = { level, branches, radius: share * CROWN_RADIUS_PX, turn: WHORL_TURN * (Number(variant) + level) };
    paintWhorl(brush, whorl, outlineOf(whorl, form), colour);
  });
  if (!map.hasImage(name)) map.addImage(name, brush.getImageData(0, 0, SIDE_PX, SIDE_PX));
}

interface Whorl {
  /** 0 is the lowest. */
  level: number;
  branches: number;
  radius: number;
  turn: number;
}

/** A circle with a notch between each two branches. The small sines only make it irregular. */
function outlineOf({ level, branches, radius, turn }: Whorl, { notch, pointed }: typeof FORMS.pine): Path2D {
  const outline = new Path2D();
  for (let angle = 0; angle < 2 * Math.PI; angle += 0.025) {
    const phase = (branches * (angle + 0.12 * Math.sin(3 * angle + turn))) / 2;
    const gap = pointed ? Math.abs(Math.sin(phase)) : 1 - Math.abs(Math.cos(phase)) ** 0.8;
    const wobble = 1 + 0.04 * Math.sin(2 * angle + 2 * turn) + 0.05 * Math.sin(5 * angle + 3 * turn);
    const reach = radius * (1 - notch * gap) * wobble;
    outline.lineTo(reach * Math.cos(angle + turn) - level, reach * Math.sin(angle + turn) - level);
  }
  return outline;
}

/** The light comes from the north-west, as on the ground. The lowest whorl casts the longest shadow. */
function paintWhorl(brush: CanvasRenderingContext2D, { level, radius }: Whorl, outline: Path2D, colour: string) {
  const lowest = level === 0;
  const drop = lowest ? 6 : 2;
  brush.save();
  brush.fillStyle = colour;
  brush.shadowColor = lowest ? "#10281c55" : "#10281c38";
  brush.shadowBlur = 1.2 * drop;
  brush.shadowOffsetX = drop;
  brush.shadowOffsetY = drop;
  brush.fill(outline);
  brush.restore();

  const light = brush.createLinearGradient(-radius, -radius, radius, radius);
  light.addColorStop(0.1, "#fffff044");
  light.addColorStop(0.55, "#fffff000");
  light.addColorStop(0.55, "#10281c00");
  light.addColorStop(1, lowest ? "#10281c44" : "#10281c14");
  brush.fillStyle = light;
  brush.fill(outline);
}

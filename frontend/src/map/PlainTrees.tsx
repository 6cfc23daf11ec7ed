import type { Stand } from "../api/types";
import { Overlay } from "./Overlay";
import { STANDING } from "./palette";
import { treeLayers, treeTiles } from "./treeLayers";

/** A stand's stems in one colour, as the ground on which something else is drawn or placed. */
export function PlainTrees({ stand }: { stand: Stand }) {
  const layers = treeLayers({
    latitude: stand.centroid?.[1] ?? 0,
    colour: ["literal", STANDING],
    before: true,
    crowns: false,
    stumps: false,
    chosen: [],
  });
  return <Overlay id="trees" source={treeTiles(stand.id, { v: stand.revision })} layers={layers} />;
}

import { common } from "../locale/common";
import { phrases } from "../locale/phrases";
import { useMap } from "../map/MapCanvas";
import { useMapEvent } from "../map/Overlay";
import { look, type View } from "../stand/view";
import { addTree } from "./actions";

const say = phrases({
  hint: ["Click where the tree stands.", "Napsauta puun paikkaa.", "Klicka där trädet står."],
  centre: ["Use the middle of the map", "Käytä kartan keskikohtaa", "Använd kartans mitt"],
});

export function AddTree({ view }: { view: View }) {
  const map = useMap();
  useMapEvent("click", (event) => addTree(view, event.lngLat.toArray()));
  return (
    <div class="map-hint row">
      {say.hint()}
      <button class="link" onClick={() => addTree(view, map.getCenter().toArray())}>
        {say.centre()}
      </button>
      <button class="link" onClick={() => look({ tool: null })}>
        {common.cancel()}
      </button>
    </div>
  );
}

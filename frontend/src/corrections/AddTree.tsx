import { say } from "../locale/phrases";
import { useMap } from "../map/MapCanvas";
import { useMapEvent } from "../map/Overlay";
import { look, type View } from "../stand/view";
import { addTree } from "./actions";

export function AddTree({ view }: { view: View }) {
  const map = useMap();
  useMapEvent("click", (event) => addTree(view, event.lngLat.toArray()));
  return (
    <div class="map-hint row">
      {say.corrections.addingHint()}
      <button class="link" onClick={() => addTree(view, map.getCenter().toArray())}>
        {say.corrections.addAtMapCentre()}
      </button>
      <button class="link" onClick={() => look({ tool: null })}>
        {say.common.cancel()}
      </button>
    </div>
  );
}

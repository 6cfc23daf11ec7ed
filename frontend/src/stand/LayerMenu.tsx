/** Choosing what the map shows, and the legend that explains it. */
import { Layers } from "lucide-preact";
import { session } from "../account/session";
import type { Guide } from "../api/types";
import { quantity } from "../locale/format";
import { optionsOf, say } from "../locale/phrases";
import { COLOURINGS, type Colouring, type Key } from "../map/colouring";
import { Keys, RampLegend } from "../map/Legend";
import { CHOSEN, FELLED, MACHINE, MISSED, UNKNOWN_GREY } from "../map/palette";
import { contourInterval, type Relief } from "../map/relief";
import { Popover } from "../ui/buttons";
import { Check, Select } from "../ui/forms";
import { densityRamp } from "./layers";
import { look, type LayerName, type View } from "./view";

interface Props {
  view: View;
  colouring: Colouring;
  relief?: Relief;
  guide?: Guide | null;
  /** Whether the map may hold trees that stand no more. */
  stumps: boolean;
  placed: boolean;
  harvested: boolean;
}

export function LayerMenu({ view, relief, stumps, placed, harvested }: Props) {
  const offered: Record<LayerName, unknown> = {
    crowns: true,
    stumps,
    paths: true,
    coverage: true,
    ground: relief,
    density: true,
    harvest: harvested && placed,
    base: placed && session.value.base_map,
  };
  return (
    <Popover icon={Layers} label={say.standMap.layerMenu()}>
      <Select
        label={say.standMap.colourBy()}
        options={optionsOf(COLOURINGS)}
        value={view.params.colour}
        onChange={(colour) => look({ colour })}
      />
      <fieldset>
        <legend>{say.standMap.showLayers()}</legend>
        {(Object.keys(offered) as LayerName[]).map(
          (layer) =>
            Boolean(offered[layer]) && (
              <Check
                key={layer}
                label={say.mapLayers[layer]()}
                checked={view.shows(layer)}
                onChange={() => view.toggle(layer)}
              />
            ),
        )}
      </fieldset>
    </Popover>
  );
}

export function StandLegend({
  view,
  colouring,
  relief,
  guide,
  stumps,
  harvested,
  surveyed,
  unmeasured,
}: Props & { surveyed: boolean; unmeasured: boolean }) {
  const flat = !view.params.scene;
  const keys: Key[] = [];
  if (stumps && !view.before && view.shows("stumps") && view.params.colour !== "status") {
    keys.push({ name: say.treeStatuses.felled(), colour: FELLED, hollow: flat });
  }
  if (unmeasured && "ramp" in colouring) keys.push({ name: say.common.unknown(), colour: UNKNOWN_GREY });
  if (view.params.missed && flat) keys.push({ name: say.terms.missedByLidar(), colour: MISSED, hollow: true });
  if (harvested && flat)
    keys.push(
      { name: say.legend.craneTip(), colour: CHOSEN },
      { name: say.legend.machinePosition(), colour: MACHINE, hollow: true },
    );
  return (
    <div class="legend">
      {surveyed &&
        ("ramp" in colouring ? (
          <RampLegend ramp={colouring.ramp} />
        ) : (
          <div>
            <b>{colouring.title}</b>
            <Keys keys={colouring.keys} />
          </div>
        ))}
      {flat && surveyed && view.shows("density") && <RampLegend ramp={densityRamp(guide)} />}
      {keys.length > 0 && <Keys keys={keys} />}
      {surveyed && view.crowned && <span class="small">{say.legend.crownsSketched()}</span>}
      {flat && surveyed && <span class="small">{say.legend.fadedTrees()}</span>}
      {flat && relief && view.shows("ground") && (
        <span class="small">
          {say.legend.contourInterval({ interval: quantity("length", contourInterval(relief)) })}
        </span>
      )}
    </div>
  );
}

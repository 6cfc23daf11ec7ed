/** Choosing what the map shows, and the legend that explains it. */
import { Layers } from "lucide-preact";
import { session } from "../account/session";
import type { Guide } from "../api/forest";
import { common } from "../locale/common";
import { quantity } from "../locale/format";
import { optionsOf, phrases } from "../locale/phrases";
import { COLOURINGS, type Colouring, type Key } from "../map/colouring";
import { Keys, RampLegend } from "../map/Legend";
import { CHOSEN, FELLED, MACHINE, MISSED, UNKNOWN_GREY } from "../map/palette";
import { contourInterval, type Relief } from "../map/relief";
import { Popover } from "../ui/buttons";
import { Check, Select } from "../ui/forms";
import { densityRamp } from "./layers";
import { look, type LayerName, type View } from "./view";

const say = phrases({
  layers: ["Colours and layers", "Värit ja tasot", "Färger och lager"],
  colour: ["Colour trees by", "Puiden väritys", "Färga träden efter"],
  show: ["Show", "Näytä", "Visa"],
  crowns: ["Crowns, sketched", "Latvukset, hahmoteltuina", "Kronor, skissade"],
  sketched: ["Crowns are sketched", "Latvukset hahmoteltu", "Kronorna är skissade"],
  pale: ["Faded trees are not counted", "Haaleita puita ei lasketa", "Bleka träd räknas inte"],
  stumps: ["Removed trees", "Poistetut puut", "Uttagna träd"],
  paths: ["Path driven", "Ajoreitti", "Körväg"],
  coverage: ["Area covered", "Mitattu alue", "Uppmätt yta"],
  ground: ["Ground and contours", "Maasto ja korkeuskäyrät", "Mark och höjdkurvor"],
  density: ["Basal area: dense and thin", "Pohjapinta-ala: tiheä ja harva", "Grundyta: tätt och glest"],
  harvest: ["Harvester's stems", "Hakkuukoneen rungot", "Skördarens stammar"],
  base: ["Base map", "Taustakartta", "Bakgrundskarta"],
  contours: ["Contours every {interval}", "Käyräväli {interval}", "Ekvidistans {interval}"],
  craneTip: ["Crane tip at felling", "Puomin kärki kaadossa", "Kranspets vid fällning"],
  machine: ["Machine, not the tree", "Kone, ei puu", "Maskinen, inte trädet"],
});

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
    <Popover icon={Layers} label={say.layers()}>
      <Select
        label={say.colour()}
        options={optionsOf(COLOURINGS)}
        value={view.params.colour}
        onChange={(colour) => look({ colour })}
      />
      <fieldset>
        <legend>{say.show()}</legend>
        {(Object.keys(offered) as LayerName[]).map(
          (layer) =>
            Boolean(offered[layer]) && (
              <Check key={layer} label={say[layer]()} checked={view.shows(layer)} onChange={() => view.toggle(layer)} />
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
    keys.push({ name: common.felled(), colour: FELLED, hollow: flat });
  }
  if (unmeasured && "ramp" in colouring) keys.push({ name: common.unknown(), colour: UNKNOWN_GREY });
  if (view.params.missed && flat) keys.push({ name: common.missed(), colour: MISSED, hollow: true });
  if (harvested && flat)
    keys.push({ name: say.craneTip(), colour: CHOSEN }, { name: say.machine(), colour: MACHINE, hollow: true });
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
      {surveyed && view.crowned && <span class="small">{say.sketched()}</span>}
      {flat && surveyed && <span class="small">{say.pale()}</span>}
      {flat && relief && view.shows("ground") && (
        <span class="small">{say.contours({ interval: quantity("length", contourInterval(relief)) })}</span>
      )}
    </div>
  );
}

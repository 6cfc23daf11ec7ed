import { X } from "lucide-preact";
import type { JSX } from "preact";
import type { Status } from "../api/forest";
import { common } from "../locale/common";
import { quantity, toMetric } from "../locale/format";
import { phraseFor, phrases } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { QuantityField, Select, type Option } from "../ui/forms";
import { look, NO_FILTERS, type View } from "./view";

const say = phrases({
  from: ["Diameter from", "Läpimitta alkaen", "Diameter från"],
  to: ["Diameter up to", "Läpimitta enintään", "Diameter upp till"],
  area: ["Drawn area", "Piirretty alue", "Ritat område"],
  remove: ["Remove the filter: {name}", "Poista rajaus: {name}", "Ta bort filtret: {name}"],
  clear: ["Show all trees", "Näytä kaikki puut", "Visa alla träd"],
});

const STATUSES: Status[] = ["standing", "felled", "gone"];
const NO_SPECIES = "unknown";
const nameOf = (species: string) => speciesName(species === NO_SPECIES ? "" : species);

export function Filters({ view: { params }, species }: { view: View; species: string[] }) {
  const all: Option = ["", common.all()];
  const limit = (name: "dbh_min" | "dbh_max") => ({
    kind: "diameter" as const,
    min: 0,
    metric: params[name] ? Number(params[name]) : null,
    onChange: ({ currentTarget: { value } }: JSX.TargetedEvent<HTMLInputElement>) =>
      look({ [name]: value && Number(toMetric("diameter", Number(value)).toFixed(3)) }),
  });
  return (
    <div class="columns">
      <Select
        label={common.species()}
        options={[all, ...species.map((name): Option => [name || NO_SPECIES, speciesName(name)])]}
        value={params.species}
        onChange={(chosen) => look({ species: chosen })}
      />
      <Select
        label={common.status()}
        options={[all, ...STATUSES.map((status): Option => [status, common[status]()])]}
        value={params.status}
        onChange={(status) => look({ status })}
      />
      <QuantityField label={say.from()} {...limit("dbh_min")} />
      <QuantityField label={say.to()} {...limit("dbh_max")} />
    </div>
  );
}

/** Every filter in force, above the figures that it changes. */
export function FilterChips({ view }: { view: View }) {
  if (!view.filtered) return null;
  const { species, status, dbh_min, dbh_max, within } = view.params;
  const chips = Object.entries({
    within: within && say.area(),
    species: species && nameOf(species),
    status: status && phraseFor(common, status),
    dbh_min: dbh_min && `≥ ${quantity("diameter", Number(dbh_min))}`,
    dbh_max: dbh_max && `≤ ${quantity("diameter", Number(dbh_max))}`,
  }).filter((chip): chip is [string, string] => Boolean(chip[1]));
  return (
    <div class="row">
      {chips.map(([filter, name]) => (
        <button
          key={filter}
          class="button chip"
          aria-label={say.remove({ name })}
          onClick={() => look({ [filter]: null })}
        >
          {name} <X />
        </button>
      ))}
      {chips.length > 1 && (
        <button class="link" onClick={() => look(NO_FILTERS)}>
          {say.clear()}
        </button>
      )}
    </div>
  );
}

import { X } from "lucide-preact";
import type { JSX } from "preact";
import type { Status } from "../api/types";
import { quantity, toMetric } from "../locale/format";
import { phraseFor, say } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { QuantityField, Select, type Option } from "../ui/forms";
import { look, NO_FILTERS, type View } from "./view";

const STATUSES: Status[] = ["standing", "felled", "gone"];
const NO_SPECIES = "unknown";
const nameOf = (species: string) => speciesName(species === NO_SPECIES ? "" : species);

export function Filters({ view: { params }, species }: { view: View; species: string[] }) {
  const all: Option = ["", say.common.all()];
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
        label={say.terms.species()}
        options={[all, ...species.map((name): Option => [name || NO_SPECIES, speciesName(name)])]}
        value={params.species}
        onChange={(chosen) => look({ species: chosen })}
      />
      <Select
        label={say.common.status()}
        options={[all, ...STATUSES.map((status): Option => [status, say.treeStatuses[status]()])]}
        value={params.status}
        onChange={(status) => look({ status })}
      />
      <QuantityField label={say.filters.dbhFrom()} {...limit("dbh_min")} />
      <QuantityField label={say.filters.dbhUpTo()} {...limit("dbh_max")} />
    </div>
  );
}

/** Every filter in force, above the figures that it changes. */
export function FilterChips({ view }: { view: View }) {
  if (!view.filtered) return null;
  const { species, status, dbh_min, dbh_max, within } = view.params;
  const chips = Object.entries({
    within: within && say.filters.drawnArea(),
    species: species && nameOf(species),
    status: status && phraseFor(say.treeStatuses, status),
    dbh_min: dbh_min && `≥ ${quantity("diameter", Number(dbh_min))}`,
    dbh_max: dbh_max && `≤ ${quantity("diameter", Number(dbh_max))}`,
  }).filter((chip): chip is [string, string] => Boolean(chip[1]));
  return (
    <div class="row">
      {chips.map(([filter, name]) => (
        <button
          key={filter}
          class="button chip"
          aria-label={say.filters.removeOne({ name })}
          onClick={() => look({ [filter]: null })}
        >
          {name} <X />
        </button>
      ))}
      {chips.length > 1 && (
        <button class="link" onClick={() => look(NO_FILTERS)}>
          {say.filters.removeAll()}
        </button>
      )}
    </div>
  );
}

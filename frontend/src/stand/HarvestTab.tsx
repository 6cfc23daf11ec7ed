import { write } from "../api/client";
import type { Harvest, HarvestSpecies } from "../api/types";
import { number, quantity, signed } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesName, speciesOptions } from "../locale/species";
import { Facts, quantityColumn, Section, Table } from "../ui/data";
import { Select } from "../ui/forms";
import { attempt } from "../ui/toast";
import type { View } from "./view";

export function HarvestTab({ view, harvest }: { view: View; harvest: Harvest }) {
  const { crane_tip, machine, none } = harvest.positions;
  const rename = (name: string, species: string) =>
    attempt(() => write("PUT", view.path("harvest/species/", {}), { name, species: species || null }));
  return (
    <Section title={say.harvester.title()}>
      <Facts
        rows={[
          [say.harvester.stemCount(), number(harvest.stems)],
          [say.harvester.volumeOverBark(), quantity("volume", harvest.volume_over_bark_m3, 1)],
          [say.harvester.volumeUnderBark(), quantity("volume", harvest.volume_under_bark_m3, 1)],
          crane_tip > 0 && [say.harvester.locatedAtCraneTip(), number(crane_tip)],
          machine > 0 && [say.harvester.locatedAtMachine(), number(machine)],
          none > 0 && [say.harvester.notLocated(), number(none)],
          [say.harvester.matched(), number(harvest.matched)],
          harvest.dbh_difference_cm !== null && [
            say.harvester.dbhDifference(),
            signed("diameter", harvest.dbh_difference_cm),
          ],
        ]}
      />
      <Table<HarvestSpecies>
        label={say.terms.species()}
        rows={harvest.species}
        columns={[
          {
            title: say.terms.species(),
            cell: (row) => (row.species ? `${speciesName(row.species)} (${row.name})` : row.name),
          },
          { title: say.harvester.stemCount(), numeric: true, cell: (row) => number(row.stems) },
          quantityColumn(say.terms.dbh(), "diameter", (row) => row.mean_dbh_cm),
          quantityColumn(say.harvester.volumeOverBark(), "treeVolume", (row) => row.volume_over_bark_m3),
        ]}
      />
      {view.stand.can_edit && (
        <details>
          <summary>{say.harvester.speciesNames()}</summary>
          <div class="columns">
            {harvest.species.map(({ name, species }) => (
              <Select
                key={name}
                label={name}
                options={speciesOptions()}
                value={species}
                onChange={(chosen) => rename(name, chosen)}
              />
            ))}
          </div>
        </details>
      )}
    </Section>
  );
}

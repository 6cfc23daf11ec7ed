import { write } from "../api/client";
import { common } from "../locale/common";
import { number, quantity, signed } from "../locale/format";
import { phrases } from "../locale/phrases";
import { speciesName, speciesOptions } from "../locale/species";
import { Facts, quantityColumn, Section, Table } from "../ui/data";
import { Select } from "../ui/forms";
import { attempt } from "../ui/toast";
import type { View } from "./view";

interface HarvestSpecies {
  name: string;
  species: string | null;
  stems: number;
  mean_dbh_cm: number | null;
  volume_over_bark_m3: number | null;
}

export interface Harvest {
  stems: number;
  matched: number;
  volume_over_bark_m3: number | null;
  volume_under_bark_m3: number | null;
  positions: { crane_tip: number; machine: number; none: number };
  dbh_difference_cm: number | null;
  species: HarvestSpecies[];
}

const say = phrases({
  title: ["The harvester's own record", "Hakkuukoneen omat tiedot", "Skördarens egna uppgifter"],
  stems: ["Stems", "Rungot", "Stammar"],
  overBark: ["Volume over bark", "Tilavuus kuorineen", "Volym på bark"],
  underBark: ["Volume under bark", "Tilavuus kuoretta", "Volym under bark"],
  craneTip: ["Located at the crane tip", "Sijainti puomin kärjestä", "Lägesbestämda vid kranspetsen"],
  machine: ["Only the machine's position", "Vain koneen sijainti", "Endast maskinens position"],
  nowhere: ["No position", "Ei sijaintia", "Ingen position"],
  matched: ["Matched to trees on the map", "Yhdistetty kartan puihin", "Matchade mot träd på kartan"],
  difference: ["Diameter, lidar less harvester", "Läpimitta, lidar miinus kone", "Diameter, lidar minus skördare"],
  names: ["What the machine's names mean", "Koneen puulajinimien merkitys", "Vad maskinens namn betyder"],
});

export function HarvestTab({ view, harvest }: { view: View; harvest: Harvest }) {
  const { crane_tip, machine, none } = harvest.positions;
  const rename = (name: string, species: string) =>
    attempt(() => write("PUT", view.path("harvest/species/", {}), { name, species: species || null }));
  return (
    <Section title={say.title()}>
      <Facts
        rows={[
          [say.stems(), number(harvest.stems)],
          [say.overBark(), quantity("volume", harvest.volume_over_bark_m3, 1)],
          [say.underBark(), quantity("volume", harvest.volume_under_bark_m3, 1)],
          crane_tip > 0 && [say.craneTip(), number(crane_tip)],
          machine > 0 && [say.machine(), number(machine)],
          none > 0 && [say.nowhere(), number(none)],
          [say.matched(), number(harvest.matched)],
          harvest.dbh_difference_cm !== null && [say.difference(), signed("diameter", harvest.dbh_difference_cm)],
        ]}
      />
      <Table<HarvestSpecies>
        label={common.species()}
        rows={harvest.species}
        columns={[
          {
            title: common.species(),
            cell: (row) => (row.species ? `${speciesName(row.species)} (${row.name})` : row.name),
          },
          { title: say.stems(), numeric: true, cell: (row) => number(row.stems) },
          quantityColumn(common.dbh(), "diameter", (row) => row.mean_dbh_cm),
          quantityColumn(say.overBark(), "treeVolume", (row) => row.volume_over_bark_m3),
        ]}
      />
      {view.stand.can_edit && (
        <details>
          <summary>{say.names()}</summary>
          <div class="columns">
            {harvest.species.map(({ name, species }) => (
              <Select
                key={name}
                label={name}
                options={[["", common.unknown()], ...speciesOptions()]}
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

import { request, writes } from "../api/client";
import { common } from "../locale/common";
import { number } from "../locale/format";
import { optionsOf, phrases } from "../locale/phrases";
import { speciesName } from "../locale/species";
import { CrsField } from "../ui/CrsField";
import { quantityColumn, Table } from "../ui/data";
import { closeDialog } from "../ui/dialog";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, Select, type Option } from "../ui/forms";
import { usePreview } from "../ui/usePreview";

const ROWS_SHOWN = 5;

const say = phrases({
  file: ["Field list, CSV or Excel", "Maastomittaus, CSV tai Excel", "Fältlista, CSV eller Excel"],
  x: ["x or east", "x tai itä", "x eller öst"],
  y: ["y or north", "y tai pohjoinen", "y eller norr"],
  unit: ["Diameter's unit", "Läpimitan yksikkö", "Diameterns enhet"],
  preview: ["How the first rows were read", "Näin ensimmäiset rivit luettiin", "Så lästes de första raderna"],
  crs: ["Leave empty for a plot's own coordinates.", "Jätä tyhjäksi, jos koordinaatit ovat koealan omat.", "Lämna tomt för provytans egna koordinater."],
  import: ["Import", "Tuo", "Importera"],
});

const diameterUnits = phrases({
  cm: ["cm", "cm", "cm"],
  mm: ["mm", "mm", "mm"],
  m: ["m", "m", "m"],
  girth_cm: ["Girth, cm", "Ympärysmitta, cm", "Omkrets, cm"],
  girth_mm: ["Girth, mm", "Ympärysmitta, mm", "Omkrets, mm"],
});

const ROLES = { x: say.x, y: say.y, dbh: common.dbh, height: common.height, species: common.species };

interface Row {
  x: number;
  y: number;
  dbh_cm: number | null;
  height_m: number | null;
  species: string | null;
}

interface Reading {
  headers: string[];
  columns: Record<string, string | null>;
  dbh_unit: string | null;
  trees: number;
  rows: Row[];
  warnings: string[];
  problem: string | null;
}

export function FieldListImport({ stand }: { stand: string }) {
  const path = `stands/${stand}/field-lists/`;
  const { file, preview, body, set, choose } = usePreview<Reading>(`${path}preview/`);
  const save = async () => {
    await request("POST", path, body());
    closeDialog();
    writes.value++;
  };
  const ready = preview.data && !preview.stale && !preview.data.problem;
  return (
    <Form submit={say.import()} onSubmit={save} onCancel={closeDialog} disabled={!ready}>
      <Field label={say.file()} type="file" onChange={choose} />
      {file && (
        <div class="stack" key={file}>
          <Loaded from={preview}>{(reading) => <Preview reading={reading} set={set} />}</Loaded>
          <CrsField hint={say.crs()} onChange={(crs) => set({ crs })} />
        </div>
      )}
    </Form>
  );
}

function Preview({ reading, set }: { reading: Reading; set: (options: Record<string, string>) => void }) {
  const { headers, columns, dbh_unit, trees, rows, warnings, problem } = reading;
  const choices: Option[] = [["", "–"], ...headers.map((header): Option => [header, header])];
  return (
    <>
      <div class="columns">
        {Object.entries(ROLES).map(([role, name]) => (
          <Select key={role} label={name()} options={choices} value={columns[role]} onChange={(header) => set({ columns: JSON.stringify({ ...columns, [role]: header || null }) })} />
        ))}
        <Select label={say.unit()} options={optionsOf(diameterUnits)} value={dbh_unit} onChange={(unit) => set({ dbh_unit: unit })} />
      </div>
      {problem && <Notice tone="bad">{problem}</Notice>}
      {warnings.map((warning) => (
        <Notice tone="warning">{warning}</Notice>
      ))}
      {rows.length > 0 && (
        <div>
          <h3>
            {say.preview()} · {common.treeCount({ count: trees })}
          </h3>
          <Table<Row>
            label={say.preview()}
            rows={rows.slice(0, ROWS_SHOWN)}
            columns={[
              { title: "x", numeric: true, cell: (row) => number(row.x, 2) },
              { title: "y", numeric: true, cell: (row) => number(row.y, 2) },
              quantityColumn(common.dbh(), "diameter", (row) => row.dbh_cm),
              quantityColumn(common.height(), "length", (row) => row.height_m),
              { title: common.species(), cell: (row) => speciesName(row.species) },
            ]}
          />
        </div>
      )}
    </>
  );
}

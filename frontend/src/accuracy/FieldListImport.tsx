import { write } from "../api/client";
import type { ListPreview } from "../api/types";
import { number } from "../locale/format";
import { optionsOf, say } from "../locale/phrases";
import { speciesName, speciesOptions } from "../locale/species";
import { quantityColumn, Table } from "../ui/data";
import { closeDialog } from "../ui/dialog";
import { Loaded, Notice } from "../ui/feedback";
import { Field, Form, Select, type Entries, type Option } from "../ui/forms";
import { usePreview, type Options } from "../ui/usePreview";

const ROWS_SHOWN = 5;
const MOST_SPECIES_CODES = 12; // more than this is a column of something else

const ROLES = {
  x: say.fieldListImport.x,
  y: say.fieldListImport.y,
  dbh: say.terms.dbh,
  height: say.terms.height,
  species: say.terms.species,
  distance: say.fieldListImport.distance,
  azimuth: say.fieldListImport.azimuth,
  plot: say.fieldListImport.plot,
};

type Row = ListPreview["rows"][number];

interface Props {
  reading: ListPreview;
  options: Options;
  set: (change: Options) => void;
}

const asOptions = (texts: string[]) => texts.map((text): Option => [text, text]);
const mapIn = (json = "{}"): Options => JSON.parse(json);

export function FieldListImport({ stand }: { stand: string }) {
  const path = `stands/${stand}/field-lists/`;
  const { file, preview, body, options, set, choose } = usePreview<ListPreview>(`${path}preview/`);
  const save = (form: Entries) =>
    write("POST", path, body({ measured_on: form.text("measured_on") })).then(closeDialog);
  const ready = preview.data && !preview.stale && !preview.data.problem;
  return (
    <Form submit={say.common.import()} onSubmit={save} onCancel={closeDialog} disabled={!ready}>
      <Field label={say.fieldListImport.file()} type="file" onChange={choose} />
      {file && (
        <Loaded key={file} from={preview}>
          {(reading) => (
            <>
              {reading.problem && <Notice tone="bad">{reading.problem}</Notice>}
              {reading.warnings.map((warning) => (
                <Notice tone="warning">{warning}</Notice>
              ))}
              {reading.rows.length > 0 && <FirstRows reading={reading} />}
              {reading.headers.length > 0 && <Columns reading={reading} options={options} set={set} />}
              <SpeciesCodes reading={reading} options={options} set={set} />
            </>
          )}
        </Loaded>
      )}
      <Field
        label={say.fieldListImport.measuredOn()}
        hint={say.fieldListImport.measuredOnHint()}
        name="measured_on"
        type="date"
      />
    </Form>
  );
}

/** Each heading names the file's own column under ours. */
function FirstRows({ reading: { columns, rows, trees } }: { reading: ListPreview }) {
  const from = (role: string, unit?: string) =>
    [columns[role] && say.fieldListImport.columnInFile({ column: columns[role] }), unit].filter(Boolean).join(" → ");
  const dbh = quantityColumn<Row>(say.terms.dbh(), "diameter", (row) => row.dbh_cm);
  const height = quantityColumn<Row>(say.terms.height(), "length", (row) => row.height_m);
  return (
    <div>
      <h3>
        {say.fieldListImport.preview()} · {say.terms.treeCount({ count: trees })}
      </h3>
      <Table<Row>
        label={say.fieldListImport.preview()}
        rows={rows.slice(0, ROWS_SHOWN)}
        columns={[
          { title: "x", unit: from("x"), numeric: true, cell: (row) => number(row.x, 2) },
          { title: "y", unit: from("y"), numeric: true, cell: (row) => number(row.y, 2) },
          { ...dbh, unit: from("dbh", dbh.unit) },
          { ...height, unit: from("height", height.unit) },
          { title: say.terms.species(), unit: from("species"), cell: (row) => speciesName(row.species) },
        ]}
      />
    </div>
  );
}

/** Only what the user chooses is sent, so the server goes on working out the rest. */
function Columns({ reading: { headers, columns, problem }, options, set }: Props) {
  const chosen = mapIn(options.columns);
  const unit = (name: string, label: string, units: Option[]) => (
    <Select
      label={label}
      options={[["", say.fieldListImport.unitFromFile()], ...units]}
      value={options[name]}
      onChange={(value) => set({ [name]: value })}
    />
  );
  const lengths = asOptions(["m", "dm", "cm", "ft"]);
  return (
    <details open={Boolean(problem) || Object.keys(options).some((name) => name !== "species_names")}>
      <summary>{say.fieldListImport.changeColumns()}</summary>
      <div class="columns">
        {Object.entries(ROLES).map(([role, name]) => (
          <Select
            key={role}
            label={name()}
            options={[["", "–"], ...asOptions(headers.filter(Boolean))]}
            value={columns[role]}
            onChange={(header) => set({ columns: JSON.stringify({ ...chosen, [role]: header }) })}
          />
        ))}
        <Field
          label={say.fieldListImport.plotName()}
          onChange={(event) => set({ plot_name: event.currentTarget.value.trim() })}
        />
        {unit("dbh_unit", say.fieldListImport.dbhUnit(), [
          ...asOptions(["cm", "mm", "m", "in"]),
          ...optionsOf(say.girthUnits),
        ])}
        {unit("height_unit", say.fieldListImport.heightUnit(), lengths)}
        {unit("position_unit", say.fieldListImport.positionUnit(), lengths)}
      </div>
    </details>
  );
}

/** The list's own codes for species, which only its maker can explain. */
function SpeciesCodes({ reading, options, set }: Props) {
  const named = mapIn(options.species_names);
  const codes = [...new Set([...Object.keys(named), ...reading.unknown_species])].sort().slice(0, MOST_SPECIES_CODES);
  const name = (code: string, species: string) =>
    set({ species_names: JSON.stringify({ ...named, [code]: species || undefined }) });
  if (codes.length === 0) return null;
  return (
    <div class="columns halves">
      {codes.map((code) => (
        <Select
          key={code}
          label={say.fieldListImport.speciesCode({ code })}
          options={speciesOptions()}
          value={named[code]}
          onChange={(species) => name(code, species)}
        />
      ))}
    </div>
  );
}

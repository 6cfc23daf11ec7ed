/** The corrections that an editor can make. Each can be undone from the message that confirms it. */
import { request, write, writes, type Query } from "../api/client";
import type { Correction, LonLat, NewCorrectionRequest, Tree } from "../api/types";
import { amount } from "../locale/format";
import { say } from "../locale/phrases";
import { speciesOptions } from "../locale/species";
import { look, type View } from "../stand/view";
import { Button } from "../ui/buttons";
import { closeDialog, openDialog } from "../ui/dialog";
import { Field, Form, QuantityField, Select, type Entries } from "../ui/forms";
import { toast } from "../ui/toast";

export const undo = (correction: Correction) => write("POST", `corrections/${correction.id}/undo/`);

async function correct(view: View, body: NewCorrectionRequest, query: Query = view.scope) {
  const made = await request<Correction>("POST", view.path("corrections/", query), body);
  closeDialog();
  // The panel closes before anything is fetched again, as its tree may be no more.
  look(body.kind === "change" ? { picked: null } : { picked: null, tree: null, tool: null });
  writes.value++;
  toast(`${say.correctionsMade[made.kind]({ count: made.trees.length })}.`, () => undo(made));
}

type Values = Pick<NewCorrectionRequest, "species" | "dbh_cm" | "height_m" | "note">;

/** What is left empty is not sent. */
function valuesOf(form: Entries): Values {
  return {
    species: form.text("species") || undefined,
    dbh_cm: form.quantity("dbh", "diameter") ?? undefined,
    height_m: form.quantity("height", "length") ?? undefined,
    note: form.text("note") || undefined,
  };
}

function ValueFields({ noSpecies, now }: { noSpecies: string; now?: Tree }) {
  return (
    <>
      <Select label={say.terms.species()} name="species" options={speciesOptions(noSpecies)} />
      <div class="columns">
        <QuantityField
          label={say.terms.dbh()}
          name="dbh"
          kind="diameter"
          min={0}
          placeholder={now && amount("diameter", now.dbh_cm)}
        />
        <QuantityField
          label={say.terms.height()}
          name="height"
          kind="length"
          min={0}
          placeholder={now && amount("length", now.height_m)}
        />
      </div>
      <Field label={say.corrections.note()} name="note" maxLength={200} />
    </>
  );
}

function ChangeForm({ now, onSave }: { now?: Tree; onSave: (values: Values) => Promise<void> }) {
  return (
    <Form submit={say.common.save()} onCancel={closeDialog} onSubmit={(form) => onSave(valuesOf(form))}>
      <p class="muted">{say.corrections.explanation()}</p>
      <ValueFields noSpecies={say.corrections.keepSpecies()} now={now} />
    </Form>
  );
}

export function changeTrees(view: View, trees: number[], now?: Tree) {
  openDialog(
    say.corrections.correctTrees({ count: trees.length }),
    <ChangeForm now={now} onSave={(values) => correct(view, { kind: "change", trees, ...values })} />,
  );
}

/** Every tree that the filters and the drawn area leave. */
export function changeSelection(view: View, count: number) {
  openDialog(
    say.corrections.correctTrees({ count }),
    <>
      <ChangeForm onSave={(values) => correct(view, { kind: "change", ...values }, view.selection)} />
      <Button look="danger" onClick={() => correct(view, { kind: "remove" }, view.selection)}>
        {say.corrections.removeAll()}
      </Button>
    </>,
  );
}

export const removeTrees = (view: View, trees: number[]) => correct(view, { kind: "remove", trees });
export const mergeTrees = (view: View, trees: number[]) => correct(view, { kind: "merge", trees });

export function addTree(view: View, [lon, lat]: LonLat) {
  openDialog(
    say.corrections.addTree(),
    <Form
      submit={say.common.save()}
      onCancel={closeDialog}
      onSubmit={(form) => correct(view, { kind: "add", lon, lat, ...valuesOf(form) })}
    >
      <ValueFields noSpecies={say.common.unknown()} />
    </Form>,
  );
}

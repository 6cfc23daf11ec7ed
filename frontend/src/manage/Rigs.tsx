import { Plus } from "lucide-preact";
import { isEditor } from "../account/session";
import { write } from "../api/client";
import { useList } from "../api/resource";
import type { Calibration, Rig } from "../api/types";
import { date, signed } from "../locale/format";
import { say } from "../locale/phrases";
import { Button, EditAndDelete } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Loaded } from "../ui/feedback";
import { Field, Form, QuantityField, TextArea, type Entries } from "../ui/forms";

const AXES = ["forward", "left", "up"] as const;

function objectIn(text: string): object {
  try {
    const value: unknown = JSON.parse(text.trim() || "{}");
    if (value?.constructor === Object) return value;
  } catch {
    // Told below, in the reader's language.
  }
  throw new Error(say.rigs.notJson());
}

function profileIn(form: Entries) {
  const offset = AXES.map((axis) => form.quantity(axis, "length") ?? 0);
  const lidars = form
    .text("lidars")
    .split(/[\s,]+/)
    .filter(Boolean);
  const asked = {
    antenna_offset_m: offset.some(Boolean) && offset,
    lidars: lidars.length > 0 && lidars,
    imu_topic: form.text("imu_topic"),
    gnss_topic: form.text("gnss_topic"),
  };
  return { ...objectIn(form.text("rest")), ...Object.fromEntries(Object.entries(asked).filter(([, value]) => value)) };
}

function edit(rig?: Rig) {
  const { antenna_offset_m, lidars, imu_topic, gnss_topic, ...rest } = rig?.profile ?? {};
  const save = async (form: Entries) => {
    const body = { name: form.text("name"), profile: profileIn(form) };
    if (rig) await write("PATCH", `rigs/${rig.id}/`, body);
    else await write("POST", "rigs/", body);
    closeDialog();
  };
  openDialog(
    rig?.name ?? say.rigs.add(),
    <Form submit={say.common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field label={say.common.name()} name="name" defaultValue={rig?.name} required maxLength={100} />
      <fieldset>
        <legend>
          <h3>{say.rigs.antenna()}</h3>
        </legend>
        <div class="columns">
          {AXES.map((axis, index) => (
            <QuantityField
              key={axis}
              label={say.antennaAxes[axis]()}
              name={axis}
              kind="length"
              metric={antenna_offset_m?.[index]}
            />
          ))}
        </div>
      </fieldset>
      <fieldset>
        <legend>
          <h3>{say.rigs.topics()}</h3>
        </legend>
        <div class="columns">
          <Field label={say.rigs.lidars()} name="lidars" defaultValue={[lidars ?? []].flat().join(" ")} />
          <Field label={say.rigs.imu()} name="imu_topic" defaultValue={imu_topic ?? ""} />
          <Field label={say.rigs.gnss()} name="gnss_topic" defaultValue={gnss_topic ?? ""} />
        </div>
      </fieldset>
      <TextArea
        label={say.rigs.otherSettings()}
        hint={say.rigs.otherSettingsHint()}
        name="rest"
        rows={3}
        spellcheck={false}
        defaultValue={Object.keys(rest).length ? JSON.stringify(rest, null, 2) : ""}
      />
    </Form>,
  );
}

const remove = ({ id, name }: Rig) =>
  confirmThen(say.common.delete(), say.rigs.deleteQuestion({ name }), () => write("DELETE", `rigs/${id}/`));

export function Rigs() {
  const rigs = useList<Rig>("rigs/");
  const adding = isEditor.value && (
    <Button icon={Plus} look="primary" onClick={() => edit()}>
      {say.rigs.add()}
    </Button>
  );
  return (
    <>
      <Section card title={say.rigs.title()} aside={adding}>
        <p class="muted">{say.rigs.explanation()}</p>
        <Loaded from={rigs}>
          {(all) => (
            <ul class="entries">
              {all.map((rig) => (
                <Entry key={rig.id} title={rig.name} notes={Object.keys(rig.profile)}>
                  {isEditor.value && (
                    <EditAndDelete name={rig.name} onEdit={() => edit(rig)} onDelete={() => remove(rig)} />
                  )}
                </Entry>
              ))}
            </ul>
          )}
        </Loaded>
      </Section>
      <Calibrations rigs={rigs.data ?? []} />
    </>
  );
}

function Calibrations({ rigs }: { rigs: Rig[] }) {
  const inForce = useList<Calibration>("calibrations/").data?.filter(({ undone_at }) => !undone_at) ?? [];
  const nameOf = (rig: number | null) => rigs.find(({ id }) => id === rig)?.name ?? say.rigs.oneDrive();
  if (inForce.length === 0) return null;
  return (
    <Section card title={say.rigs.calibrations()}>
      <ul class="entries">
        {inForce.map(({ id, rig, offset_cm, pairs, made_by, made_at }) => (
          <Entry
            key={id}
            title={`${nameOf(rig)}: ${signed("diameter", offset_cm)}`}
            notes={[say.terms.treeCount({ count: pairs }), date(made_at), made_by]}
          >
            {isEditor.value && (
              <Button onClick={() => write("POST", `calibrations/${id}/undo/`)}>{say.common.undo()}</Button>
            )}
          </Entry>
        ))}
      </ul>
    </Section>
  );
}

import { Pencil, Plus, Trash2 } from "lucide-preact";
import { isEditor } from "../account/session";
import { write } from "../api/client";
import type { Rig } from "../api/company";
import { useList } from "../api/resource";
import { common } from "../locale/common";
import { date, signed } from "../locale/format";
import { phrases } from "../locale/phrases";
import { Button } from "../ui/buttons";
import { Entry, Section } from "../ui/data";
import { closeDialog, confirmThen, openDialog } from "../ui/dialog";
import { Loaded } from "../ui/feedback";
import { Field, Form, QuantityField, TextArea, type Entries } from "../ui/forms";

const say = phrases({
  rigs: ["Rig profiles", "Laiteprofiilit", "Riggprofiler"],
  about: [
    "Most logs need none. A profile says what a machine's log cannot, and keeps its calibration.",
    "Useimmat lokit eivät tarvitse profiilia. Profiili kertoo sen, mitä koneen loki ei kerro, ja säilyttää kalibroinnin.",
    "De flesta loggar behöver ingen. En profil anger det som maskinens logg inte kan, och bär dess kalibrering.",
  ],
  add: ["New profile", "Uusi profiili", "Ny profil"],
  antenna: ["GNSS antenna, from the lidar", "GNSS-antenni lidarista katsoen", "GNSS-antenn, sett från lidarn"],
  forward: ["Forward", "Eteen", "Framåt"],
  left: ["Left", "Vasemmalle", "Åt vänster"],
  up: ["Up", "Ylös", "Uppåt"],
  topics: ["Topics, where a bag has several", "Aiheet (topics), jos niitä on useita", "Topics, om det finns flera"],
  lidars: ["Lidars", "Lidarit", "Lidarer"],
  rest: ["Other settings, as JSON", "Muut asetukset JSON-muodossa", "Övriga inställningar, som JSON"],
  restHint: [
    "Transforms, units and the rest: see docs/inputs.md.",
    "Muunnokset, yksiköt ja muut: katso docs/inputs.md.",
    "Transformer, enheter och annat: se docs/inputs.md.",
  ],
  notJson: [
    "The other settings must be a JSON object, in braces.",
    "Muiden asetusten on oltava JSON-olio aaltosulkeissa.",
    "Övriga inställningar måste vara ett JSON-objekt inom klamrar.",
  ],
  deleteText: ["Delete the profile {name}?", "Poistetaanko profiili {name}?", "Ta bort profilen {name}?"],
  calibrations: ["Calibrations in force", "Voimassa olevat kalibroinnit", "Gällande kalibreringar"],
  oneDrive: ["One drive", "Yksi ajo", "En körning"],
});

const AXES = ["forward", "left", "up"] as const;

interface Calibration {
  id: number;
  rig: number | null;
  offset_cm: number;
  pairs: number;
  made_by: string | null;
  made_at: string;
  undone_at: string | null;
}

function objectIn(text: string): object {
  try {
    const value: unknown = JSON.parse(text.trim() || "{}");
    if (value?.constructor === Object) return value;
  } catch {
    // Told below, in the reader's language.
  }
  throw new Error(say.notJson());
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
    await write(rig ? "PATCH" : "POST", rig ? `rigs/${rig.id}/` : "rigs/", {
      name: form.text("name"),
      profile: profileIn(form),
    });
    closeDialog();
  };
  openDialog(
    rig?.name ?? say.add(),
    <Form submit={common.save()} onSubmit={save} onCancel={closeDialog}>
      <Field label={common.name()} name="name" defaultValue={rig?.name} required maxLength={100} />
      <fieldset>
        <legend>
          <h3>{say.antenna()}</h3>
        </legend>
        <div class="columns">
          {AXES.map((axis, index) => (
            <QuantityField
              key={axis}
              label={say[axis]()}
              name={axis}
              kind="length"
              metric={antenna_offset_m?.[index]}
            />
          ))}
        </div>
      </fieldset>
      <fieldset>
        <legend>
          <h3>{say.topics()}</h3>
        </legend>
        <div class="columns">
          <Field label={say.lidars()} name="lidars" defaultValue={[lidars ?? []].flat().join(" ")} />
          <Field label="IMU" name="imu_topic" defaultValue={imu_topic} />
          <Field label="GNSS" name="gnss_topic" defaultValue={gnss_topic} />
        </div>
      </fieldset>
      <TextArea
        label={say.rest()}
        hint={say.restHint()}
        name="rest"
        rows={3}
        spellcheck={false}
        defaultValue={Object.keys(rest).length ? JSON.stringify(rest, null, 2) : ""}
      />
    </Form>,
  );
}

const remove = ({ id, name }: Rig) =>
  confirmThen(common.delete(), say.deleteText({ name }), () => write("DELETE", `rigs/${id}/`));

export function Rigs() {
  const rigs = useList<Rig>("rigs/");
  const adding = isEditor.value && (
    <Button icon={Plus} look="primary" onClick={() => edit()}>
      {say.add()}
    </Button>
  );
  return (
    <>
      <Section card title={say.rigs()} aside={adding}>
        <p class="muted">{say.about()}</p>
        <Loaded from={rigs}>
          {(all) => (
            <ul class="entries">
              {all.map((rig) => (
                <Entry key={rig.id} title={rig.name} notes={Object.keys(rig.profile)}>
                  {isEditor.value && (
                    <Button
                      icon={Pencil}
                      look="quiet"
                      label={`${common.edit()} ${rig.name}`}
                      onClick={() => edit(rig)}
                    />
                  )}
                  {isEditor.value && (
                    <Button
                      icon={Trash2}
                      look="quiet"
                      label={`${common.delete()} ${rig.name}`}
                      onClick={() => remove(rig)}
                    />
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
  if (inForce.length === 0) return null;
  return (
    <Section card title={say.calibrations()}>
      <ul class="entries">
        {inForce.map(({ id, rig, offset_cm, pairs, made_by, made_at }) => (
          <Entry
            key={id}
            title={`${rigs.find((known) => known.id === rig)?.name ?? say.oneDrive()}: ${signed("diameter", offset_cm)}`}
            notes={[common.treeCount({ count: pairs }), date(made_at), made_by]}
          >
            {isEditor.value && (
              <Button onClick={() => write("POST", `calibrations/${id}/undo/`)}>{common.undo()}</Button>
            )}
          </Entry>
        ))}
      </ul>
    </Section>
  );
}

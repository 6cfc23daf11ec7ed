import { PenLine, Trash2 } from "lucide-preact";
import { Link, useLocation } from "wouter-preact";
import { request, write } from "../api/client";
import type { Stand } from "../api/forest";
import { useResource } from "../api/resource";
import { common } from "../locale/common";
import { optionsOf, phrases } from "../locale/phrases";
import { speciesOptions } from "../locale/species";
import { Page } from "../shell/Page";
import { Button } from "../ui/buttons";
import { Section } from "../ui/data";
import { confirmThen } from "../ui/dialog";
import { Loaded } from "../ui/feedback";
import { Field, Form, QuantityField, Select, type Entries, type Option } from "../ui/forms";
import { toast } from "../ui/toast";
import { LogDimensions } from "./LogDimensions";
import { SITE_FIELDS, siteCodes, siteFields } from "./site";

const say = phrases({
  title: ["Stand settings", "Kuvion asetukset", "Beståndets inställningar"],
  boundary: ["Edit the boundary", "Muokkaa rajaa", "Redigera gränsen"],
  speciesHint: [
    "Lidar does not tell species. Trees with no other get this.",
    "Lidar ei kerro puulajia. Puut, joilla ei ole muuta, saavat tämän.",
    "Lidar visar inte trädslag. Träd som saknar annat får detta.",
  ],
  region: ["Models and thinning guide", "Mallit ja harvennusmalli", "Modeller och gallringsmall"],
  standard: ["Default (Finland)", "Oletus (Suomi)", "Förval (Finland)"],
  siteIndex: ["Site index H100", "Pituusboniteetti H100", "Ståndortsindex H100"],
  siteIndexHint: ["For the Swedish guide.", "Ruotsin harvennusmallia varten.", "För den svenska mallen."],
  number: ["Stand number", "Kuvion numero", "Beståndsnummer"],
  age: ["Age (years)", "Ikä (vuotta)", "Ålder (år)"],
  deleteStand: ["Delete the stand", "Poista kuvio", "Ta bort beståndet"],
  deleteText: [
    "Delete {name} with all its drives, files and trees? This cannot be undone.",
    "Poistetaanko {name} ja kaikki sen ajot, tiedostot ja puut? Tätä ei voi kumota.",
    "Ta bort {name} med alla körningar, filer och träd? Det går inte att ångra.",
  ],
});

const regions = phrases({
  finland: ["Finland", "Suomi", "Finland"],
  sweden: ["Sweden", "Ruotsi", "Sverige"],
  norway: ["Norway", "Norja", "Norge"],
  generic: ["Elsewhere (rough)", "Muualla (karkea)", "Annanstans (grovt)"],
});

export function SettingsPage({ id }: { id: string }) {
  const stand = useResource<Stand>(`stands/${id}/`);
  const [, navigate] = useLocation();
  const remove = () => request("DELETE", `stands/${id}/`).then(() => navigate("/", { replace: true }));
  const boundary = (
    <Link class="button" href={`/stands/${id}/boundary`}>
      <PenLine /> {say.boundary()}
    </Link>
  );
  return (
    <Page narrow title={say.title()} note={stand.data?.name} back={[`/stands/${id}`, common.back()]} actions={boundary}>
      <Loaded from={stand}>
        {(loaded) => (
          <>
            <About stand={loaded} />
            <LogDimensions stand={loaded} />
            <div class="row">
              <Button
                icon={Trash2}
                look="danger"
                onClick={() => confirmThen(say.deleteStand(), say.deleteText({ name: loaded.name }), remove)}
              >
                {say.deleteStand()}
              </Button>
            </div>
          </>
        )}
      </Loaded>
    </Page>
  );
}

function About({ stand }: { stand: Stand }) {
  const unknown: Option = ["", common.unknown()];
  const save = async (form: Entries) => {
    await write("PATCH", `stands/${stand.id}/`, {
      ...Object.fromEntries(["name", "species", "region"].map((name) => [name, form.text(name)])),
      ...Object.fromEntries([...SITE_FIELDS, "number", "age_years"].map((name) => [name, form.number(name)])),
      site_index_m: form.quantity("site_index", "length"),
    });
    toast(common.saved());
  };
  return (
    <Section card title={common.stand()}>
      <Form submit={common.save()} onSubmit={save}>
        <div class="columns halves">
          <Field label={common.name()} name="name" defaultValue={stand.name} required maxLength={200} />
          <Field label={say.number()} name="number" type="number" min={0} defaultValue={String(stand.number ?? "")} />
          <Select
            label={common.mainSpecies()}
            hint={say.speciesHint()}
            name="species"
            options={[unknown, ...speciesOptions()]}
            value={stand.species}
          />
          <Select
            label={say.region()}
            name="region"
            options={[["", say.standard()], ...optionsOf(regions)]}
            value={stand.region}
          />
          {SITE_FIELDS.map((field) => {
            const code = String(stand[field] ?? "");
            const finer: Option[] = code && !(code in siteCodes[field]) ? [[code, code]] : [];
            return (
              <Select
                key={field}
                label={siteFields[field]()}
                name={field}
                options={[unknown, ...optionsOf(siteCodes[field]), ...finer]}
                value={code}
              />
            );
          })}
          <Field
            label={say.age()}
            name="age_years"
            type="number"
            min={0}
            defaultValue={String(stand.age_years ?? "")}
          />
          <QuantityField
            label={say.siteIndex()}
            hint={say.siteIndexHint()}
            name="site_index"
            kind="length"
            metric={stand.site_index_m}
            min={0}
          />
        </div>
      </Form>
    </Section>
  );
}
